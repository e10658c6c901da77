import xarray as xr
from support.programs import statuses


def test_the_demo_runs_says_synthetic_and_ends_with_the_ui(command):
    printed = command("demo", "output=out").out
    assert "336 months" in printed and " mm/yr (90%: " in printed
    assert printed.endswith("seatri ui\n")
    assert list(statuses().values()) == ["FINISHED"] * 7
    assert all("synthetic" in name for name in statuses())
    assert xr.load_dataset("out/reconstruct/reconstruction.nc").attrs["title"].startswith("SYNTHETIC")
