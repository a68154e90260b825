"""TLS, passwords and access lists, against Mosquitto."""

import re
import shutil
import ssl
import subprocess
from importlib.resources import files
from pathlib import Path

import pytest
import trustme

from deltarec.rig import Broker, BrokerRefusedError, DaemonUnavailableError, Rig
from support.waiting import wait_for

PASSWORD = "correct-horse-7"
EXAMPLE_ACL = files("deltarec.config").joinpath("mosquitto.acl").read_text()


@pytest.fixture
def locked_broker(make_broker, tmp_path):
    """Start a broker with passwords and an access list."""

    def start(acl=EXAMPLE_ACL):
        (tmp_path / "acl").write_text(acl)
        (tmp_path / "users").write_text(f"daemon:{PASSWORD}\npress-1:{PASSWORD}\n")
        subprocess.run([shutil.which("mosquitto_passwd"), "-U", tmp_path / "users"], check=True)
        secured = {"password_file": tmp_path / "users", "acl_file": tmp_path / "acl"}
        return make_broker(allow_anonymous="false", **secured).start()

    return start


def with_login(url, password=PASSWORD):
    return url.replace("//", f"//daemon:{password}@")


def test_under_the_example_acl_a_rig_can_report_and_cannot_forge(
    locked_broker, make_daemon, make_peer
):
    broker = locked_broker()
    login = {"mqtt": 'username = "daemon"\npassword_env = "SECRET"', "env": {"SECRET": PASSWORD}}
    campaigns = "[campaigns.lot-7]\ndelta = 50\n[campaigns.other]\ndelta = 50"
    daemon = make_daemon(broker.url, campaigns, **login).start()
    onlooker = make_peer(broker.port, login=("daemon", PASSWORD))
    press = make_peer(broker.port, login=("press-1", PASSWORD))
    press.publish("deltarec/lot-7/target", b"forged", retain=True)
    press.send({"specimen": "A", "value": 1, "broke": True}, "other")
    assert press.report("A", 600)["verdict"] == "record"
    onlooker.latest("lot-7/target", target=650)
    assert b"forged" not in onlooker.heard["deltarec/lot-7/target"]
    assert onlooker.verdicts(0, "other") == []
    with Rig("lot-7", broker.url.replace("//", f"//press-1:{PASSWORD}@")) as rig:
        assert rig.report("B", 640, True, timeout=30).verdict == "near-record"
    daemon.stop()
    assert PASSWORD not in daemon.log
    assert PASSWORD.encode() not in Path(daemon.database).read_bytes()


def test_a_wrong_password_is_a_clear_error(locked_broker, make_daemon):
    url = with_login(locked_broker().url, "wrong-horse")
    daemon = make_daemon(url)
    assert daemon.failure().refused("refused", "username and the password", status=1)
    assert "wrong-horse" not in daemon.log
    with Rig("lot-7", url) as rig, pytest.raises(BrokerRefusedError, match="password"):
        rig.target()


@pytest.mark.parametrize(
    ("acl", "words"),
    [
        ("topic write deltarec/#", "read deltarec/lot-7/result"),
        ("topic readwrite deltarec/+/result", "write deltarec/lot-7/"),
    ],
)
def test_a_daemon_that_would_be_deaf_or_dumb_never_says_online(
    locked_broker, make_daemon, acl, words
):
    daemon = make_daemon(with_login(locked_broker(f"user daemon\n{acl}\n").url))
    assert daemon.failure().refused(words, "access list", status=1)
    assert "online at" not in daemon.log


@pytest.fixture
def tls_broker(make_broker, tmp_path):
    """A broker that demands a client certificate, with the files beside the daemon's settings."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "stranger.pem")
    for name, identity in [("broker", "127.0.0.1"), ("client", "client.example")]:
        certificate = authority.issue_cert(identity)
        certificate.cert_chain_pems[0].write_to_path(tmp_path / f"{name}.pem")
        certificate.private_key_pem.write_to_path(tmp_path / f"{name}.key")
    paths = {"cafile": "ca.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
    options = {key: tmp_path / name for key, name in paths.items()}
    return make_broker(require_certificate="true", **options).start()


CLIENT = 'cert_file = "client.pem"\nkey_file = "client.key"'


def test_tls_with_client_certificates(tls_broker, make_daemon, tmp_path):
    url = f"mqtts://127.0.0.1:{tls_broker.port}"
    make_daemon(url, mqtt=f'ca_file = "ca.pem"\n{CLIENT}').start()
    ours = {"cert_file": tmp_path / "client.pem", "key_file": tmp_path / "client.key"}
    with Rig("lot-7", Broker.at(url, ca_file=tmp_path / "ca.pem", **ours)) as rig:
        assert rig.report("A", 600, True, details={"curve": "x" * 60_000}, timeout=30).target == 650
    misnamed = Broker.at(url.replace("127.0.0.1", "localhost"), ca_file=tmp_path / "ca.pem", **ours)
    with Rig("lot-7", misnamed) as rig, pytest.raises(BrokerRefusedError, match="names the host"):
        rig.target()


def test_a_certificate_that_is_missing_for_a_moment_ends_nothing(
    tls_broker, make_daemon, tmp_path, caplog
):
    url, certificate = f"mqtts://127.0.0.1:{tls_broker.port}", tmp_path / "client.pem"
    daemon = make_daemon(url, mqtt=f'ca_file = "ca.pem"\n{CLIENT}').start()
    ours = {"cert_file": certificate, "key_file": tmp_path / "client.key"}
    with Rig("lot-7", Broker.at(url, ca_file=tmp_path / "ca.pem", **ours)) as rig:
        rig.report("A", 600, True, timeout=30)
        away = certificate.rename(tmp_path / "away")
        tls_broker.kill()
        tls_broker.start()
        daemon.logged("cannot load cert_file")
        with pytest.raises(DaemonUnavailableError, match="cannot load cert_file"):
            rig.report("B", 580, True, timeout=2.5)  # longer than either waits between attempts
        away.rename(certificate)
        assert rig.target(30).value == 630
    assert caplog.text.count("cannot reach the broker") == 1


@pytest.mark.parametrize("key_usage", [True, False])
def test_the_manuals_certificates_pass_the_checks_of_python_3_13(
    need, make_broker, tmp_path, monkeypatch, key_usage
):
    need(shutil.which("openssl"), "OpenSSL")
    manual = (Path(__file__).parents[2] / "docs" / "security.md").read_text(encoding="utf-8")
    [recipe] = re.findall(r"```sh\n(new=.*?)```", manual, re.DOTALL)
    recipe = recipe if key_usage else re.sub(r'-addext "keyUsage.*', "", recipe)
    subprocess.run(["sh", "-ec", recipe], cwd=tmp_path, check=True, capture_output=True)
    lenient = ssl.create_default_context

    def strict(**options):
        context = lenient(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    paths = {"cafile": "ca.pem", "certfile": "broker.pem", "keyfile": "broker.key"}
    server = make_broker(require_certificate="true", **{k: tmp_path / v for k, v in paths.items()})
    paths = {"ca_file": "ca.pem", "cert_file": "daemon.pem", "key_file": "daemon.key"}
    url = f"mqtts://localhost:{server.start().port}"
    with Rig("lot-7", Broker.at(url, **{k: tmp_path / v for k, v in paths.items()})) as rig:
        error = DaemonUnavailableError if key_usage else BrokerRefusedError
        words = "no daemon has announced" if key_usage else "need a CA certificate with keyUsage"

        def answered():
            with pytest.raises((DaemonUnavailableError, BrokerRefusedError)) as raised:
                rig.target(0.05)
            return "does not answer" not in str(raised.value) and raised

        raised = wait_for(answered)
    assert (raised.type, words in str(raised.value)) == (error, True), raised.value


@pytest.mark.parametrize(
    ("mqtt", "words"),
    [(f'ca_file = "stranger.pem"\n{CLIENT}', "check ca_file"), ('ca_file = "ca.pem"', "cert_file")],
    ids=["unknown authority", "no client certificate"],
)
def test_tls_is_verified_both_ways(tls_broker, make_daemon, mqtt, words):
    daemon = make_daemon(f"mqtts://127.0.0.1:{tls_broker.port}", mqtt=mqtt)
    assert daemon.failure().refused(words, status=1)
