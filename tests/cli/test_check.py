from tests.cli.running import aropf, written
from tests.networks import SMALL_CASES


def test_a_sound_case():
    result = aropf("check", "case14")
    assert result.stdout == "case14: 14 buses, 5 generators, 20 branches\nno faults, 0 warnings\n"
    assert result.stderr == ""


def test_load_beyond_the_generators_is_warned_of():
    result = aropf("check", SMALL_CASES / "infeasible_load.m")
    assert "1114 MW of load, but 720 MW of generation" in result.stderr


def test_every_fault_is_listed_however_many(tmp_path):
    buses = "".join(f"{bus} 1 NaN 0 0 0 1 1 0 1 1 1.1 0.9;\n" for bus in range(1, 151))
    case = f"""mpc.version = '2'; mpc.baseMVA = 100; mpc.bus = [{buses}];
        mpc.gen = [1 0 0 1 -1 1 100 1 10 0]; mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -360 360];"""
    result = aropf("check", written(tmp_path / "case.m", case), status=2)
    assert result.stderr.count("load_p_mw") == 150
    assert "refused, with 150 faults" in result.stdout


def test_a_table_of_snapshots_is_checked_too(tmp_path):
    good = written(tmp_path / "good.csv", "time,2,3\n2026-01-15 00:00,20,90\n")
    bad = written(tmp_path / "bad.csv", "time,2,77\n2026-01-15 00:00,20,90\n")
    assert "1 snapshot" in aropf("check", "case14", "--snapshots", good).stdout
    assert "77" in aropf("check", "case14", "--snapshots", bad, status=2).stderr
