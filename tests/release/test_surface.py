import re
import shutil
from contextlib import closing
from functools import cache
from urllib.request import urlopen

import pytest
import trustme

from release.surface import (
    ANALYZE_KEYWORDS,
    RARE_WARNINGS,
    SECOND_KEYWORDS,
    breaches,
    documented_warnings,
    surface,
)
from release.versions import RELEASES, Version
from support.servers import find_mosquitto
from support.waiting import accepts, free_port, wait_for

pytestmark = [pytest.mark.timeout(600), pytest.mark.xdist_group("surface")]

# A file of the first release, a text in it, what to put there, and the report that must follow.
BREAKING = [
    ("estimators/__init__.py", '    "product_limit",\n', "", "gone: deltarec.estimators.product_l"),
    ("rig/blocking.py", "outbox", "spool", "Parameter was removed: deltarec.rig.Rig: __init__ o"),
    ("rig/blocking.py", "None = 15", "None = 5", "gone: deltarec.rig.Rig.target(timeout=15)"),
    ("rig/blocking.py", "def target(self,", "def target(self, x,", "as required: deltarec.rig.Rig"),
    ("rig/view.py", "    unit:", "    units:", "gone: deltarec.rig.Target.unit is field"),
    ("rig/errors.py", "Error(InputError)", "Error(OSError)", "ResultRejectedError is a InputError"),
    ("analysis/library.py", "value is not None", "name != 'x' and (name != 'sheet' or int(name))",
     "gone: analyze(sheet=)"),
    ("cli/amend.py", '"--brief"', '"--short"', "gone: deltarec history --brief"),
    ("cli/simulate.py", 'prefix.")] = "deltarec"', 'prefix.")] = ...', "required: deltarec simul"),
    ("cli/main.py", "archive.copy, ", "", "gone: deltarec copy"),
    ("cli/analyze.py", '"record":', '"weakest":', "gone: campaigns[].record"),
    ("cli/plan.py", 'facts["warnings"]', 'facts["notes"]', "gone: plan.warnings"),
    ("campaign/messages.py", "    delta_record:", "    counted:", "verdict[].delta_record"),
    ("daemon/journal.py", " sequence=entry", " entry=entry", "gone: log result[].sequence"),
    ("daemon/web/metrics.py", "backlog\"", "queue\"", "gone: metric deltarec_backlog"),
    ("analysis/export.py", '"logged_verdict"', '"told"', "gone: export[].logged_verdict"),
    ("analysis/tables/doubts.py", "sorted-by-value", "sorted", "gone: warning sorted-by-value"),
    ("estimators/strength/groups.py", "-difference", "-differs", "code may be lot-difference"),
    ("storage/migrations/versions/v0001_first_schema.py", "AS logged_verdict", "AS told",
     "gone: SQL specimens[].logged_verdict"),
]  # fmt: skip


@pytest.fixture(scope="module")
def surface_of(releases, tmp_path_factory, need):
    """Find a version's surface, once."""
    need(find_mosquitto(), "Mosquitto")
    codes = documented_warnings(releases("0002").package)
    return cache(lambda version: surface(version, tmp_path_factory.mktemp("surface"), codes))


def test_all_that_was_released_is_still_there(surface_of, release, current):
    found = breaches(surface_of(release), surface_of(current))
    assert not found, "\n".join(found)


def test_the_listed_keywords_and_warnings_are_the_releases(surface_of, releases):
    first, second = (surface_of(releases(schema)).facts for schema in RELEASES)
    listed = {f"analyze({name}=)" for name in ANALYZE_KEYWORDS}
    listed |= {f"warning {code}" for code in RARE_WARNINGS}
    assert listed - first == set()
    listed = {f"analyze({name}=)" for name in SECOND_KEYWORDS} | {"warning decision-contradicted"}
    assert listed - second == set()


def test_each_kind_of_breach_is_reported(surface_of, releases, tmp_path):
    release = releases("0001")
    package = shutil.copytree(release.package, tmp_path / "broken" / "deltarec")
    for name, old, new, _ in BREAKING:
        source = (package / name).read_text(encoding="utf-8")
        assert old in source, name
        (package / name).write_text(source.replace(old, new), encoding="utf-8")
    with closing(Version(package.parent, release.schema)) as broken:
        found = "\n".join(breaches(surface_of(release), surface_of(broken)))
    assert [report for *_, report in BREAKING if report not in found] == [], found


def test_every_released_setting_is_taken(release, current, tmp_path, cleanup, monkeypatch):
    config, web = tmp_path / "lab.toml", free_port()
    release.run("init", config)
    text = re.sub(r"(?m)^# (?=\w+ = |\[web\]|\[stations)", "", config.read_text(encoding="utf-8"))
    text = text.replace('"mqtt://127.0.0.1:1883"', f'"mqtts://127.0.0.1:{free_port()}"')
    text = re.sub(r"(?m)^(scale|rig_unit) = .*", "", text) if "geometry" in text else text
    config.write_text(text.replace(":8080", f":{web}"), encoding="utf-8")
    monkeypatch.setenv("MQTT_PASSWORD", "secret")
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    certificate = authority.issue_cert("daemon")
    certificate.cert_chain_pems[0].write_to_path(tmp_path / "daemon.pem")
    certificate.private_key_pem.write_to_path(tmp_path / "daemon.key")

    daemon = current.python("-m", "deltarec", "run", "--config", config)
    cleanup.callback(daemon.wait)
    cleanup.callback(daemon.kill)
    wait_for(lambda: accepts(web) or daemon.poll() is not None, 90)
    assert daemon.poll() is None
    with urlopen(f"http://127.0.0.1:{web}/api/campaigns") as answer:
        assert b'"lot-7"' in answer.read()
