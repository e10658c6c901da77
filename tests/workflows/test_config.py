import math
from pathlib import Path

import pytest
from support.programs import summary
from support.seas import write_sea

import seatri


def test_python_and_the_command_line_give_the_same_run(command, sea, files):
    data = {"gauges": Path(files[1].partition("=")[2]), "altimetry": files[2].partition("=")[2]}
    config = seatri.Config(
        data=data, region=seatri.Region(box=[0, 7, 50, 57]), epoch=2003, k=math.inf, output="a"
    )
    result = seatri.train(config)
    command("train", *files, "region=custom", "region.box=[0,7,50,57]", "epoch=2003", "k=inf", "output=b")
    assert result.metrics == summary("a")["metrics"] == summary("b")["metrics"]
    assert Path("a/config.yaml").read_text() == Path("b/config.yaml").read_text().replace(
        "output: b", "output: a"
    )


def test_a_second_call_reads_a_changed_file(command, sea, tmp_path):
    config = seatri.Config(data={"gauges": "gauges.zip", "altimetry": "sla.nc"}, region={}, epoch="2003-06")
    counts = []
    for stations in (10, 8):
        write_sea(tmp_path, sea[0].isel(station=slice(stations)), sea[1])
        counts.append(seatri.train(config).metrics["stations"])
    assert counts == [10, 8]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": {"gauge": "x"}}, "data.gauge is not a key"),
        ({"data": "files"}, "data=files is not an option"),
        ({"region": "atlantis"}, "region=atlantis is unknown"),
        ({"k": 1.5}, "k=1.5 is not an order"),
        ({"fetch": {"refresh": "yes"}}, "fetch.refresh=yes is not a switch"),
    ],
)
def test_a_bad_value_is_refused_by_key(options, message):
    with pytest.raises(seatri.InputError, match=message):
        seatri.Config(**options)
