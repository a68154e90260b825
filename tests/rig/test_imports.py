import subprocess
import sys

PROGRAM = """
import sys
before = set(sys.modules)
from deltarec.rig import DaemonUnavailableError, Rig
with Rig("lot-7", sys.argv[1], outbox="outbox") as rig:
    try:
        rig.report("A", 512.3, True, timeout=0.1)
    except DaemonUnavailableError:
        pass
loaded = {name.partition(".")[0] for name in sys.modules.keys() - before}
print(*loaded - sys.stdlib_module_names)
"""


def test_a_rig_loads_no_library_but_aiomqtt_paho_and_msgspec(broker, tmp_path):
    command = [sys.executable, "-P", "-c", PROGRAM, broker.url]
    loaded = set(subprocess.check_output(command, cwd=tmp_path, text=True).split())
    optional = {"typing_extensions"}  # msgspec takes it where it is installed
    assert loaded - optional == {"deltarec", "aiomqtt", "paho", "msgspec"}
