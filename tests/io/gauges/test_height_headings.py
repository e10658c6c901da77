"""Heights that are headed by a datum, a sensor or a standard name, and heights that are no measurements."""

from pathlib import Path

import pandas as pd
import pytest

import seatri

PLACED = "# station: 7\n# longitude: 8\n# latitude: 53\n"
DAYS = pd.date_range("2001-01-01", "2001-01-31")


def read(headings, *rows, name="g.csv"):
    rows = rows or ("2001-01,7.1", "2001-02,7.2")
    Path(name).write_text(PLACED + "\n".join([f"time,{headings}", *rows]))
    return seatri.read_gauges(name)


@pytest.mark.parametrize(
    ("heading", "to_m"),
    [
        ("prs(m)", 1),
        ("ra2 (cm)", 0.01),
        ("Radar level (mm)", 0.001),
        ("Water_Level_OD_Malin (metres)", 1),
        ("Water_Level_LAT (m)", 1),
        ("level (m NAP)", 1),
        ("level_cm_NAP", 0.01),
        ("Level mAOD", 1),
        ("Level (mOD)", 1),
        ("Height above O.D. Newlyn (m)", 1),
        ("Waterstand t.o.v. NAP in cm", 0.01),
        ("sea level RH2000 [cm]", 0.01),
        ("NAVD88 water level (ft)", 0.3048),
        ("Water level Belfast Harbour Datum (m)", 1),
        ("Sea level above lowest astronomical tide (m)", 1),
        ("cm NAP", 0.01),
        ("sea_surface_height_above_geoid (m)", 1),
        ("sea_surface_height_above_reference_ellipsoid (m)", 1),
        ("sea_surface_height_above_sea_level (m)", 1),
    ],
)
def test_heights_are_found_with_their_unit(heading, to_m):
    assert read(heading)["height"].values.ravel() == pytest.approx([7.1 * to_m, 7.2 * to_m])


@pytest.mark.parametrize(
    "heading",
    [
        "tidal_sea_surface_height_above_mean_sea_level (m)",
        "sea_surface_height_above_geoid_standard_error (m)",
        "sea_surface_wave_significant_height (m)",
        "water_surface_reference_datum_altitude (m)",
        "Predicted level NAP (m)",
        "Water level above predicted sea level (m)",
        "Water level below chart datum (m)",
        "Chart datum level (m)",
        "Sensor height above NAP (m)",
        "Ground level NAP (m)",
        "MHW (m)",
        "prs (hPa)",
    ],
)
def test_other_quantities_are_refused_by_name(heading):
    with pytest.raises(seatri.InputError, match="no height") as refusal:
        read(heading)
    assert heading in str(refusal.value)


@pytest.mark.parametrize(
    "headings",
    ["prs(m),rad(m)", "Water_Level_LAT (m),Water_Level_OD_Malin (m)", "level (m NAP),level (m LAT)"],
)
def test_unlike_heights_are_refused(headings):
    with pytest.raises(seatri.InputError, match="could be the height") as refusal:
        read(headings, "2001-01,7.1,1.1", "2001-02,7.2,1.2")
    assert all(heading in str(refusal.value) for heading in headings.split(","))


@pytest.mark.parametrize(("headings", "other"), [("rad(m),height_m", "1.{}"), ("rad(m),prs(m)", "")])
def test_a_choice_among_heights_is_told(headings, other, caplog):
    gauges = read(headings, *(f"2001-0{month},{other.format(month)},7.{month}" for month in (1, 2)))
    assert gauges["height"].values.ravel() == pytest.approx([7.1, 7.2])
    assert "and not from 'rad(m)'" in caplog.text


@pytest.mark.parametrize(
    ("first", "second", "count"),
    [
        ("level (m NAP)", "level (m LAT)", 2),
        ("prs(m)", "rad(m)", 2),
        ("level (m NAP)", "Water level above N.A.P. (m)", 1),
        ("level (m CD)", "Sea level above chart datum (m)", 1),
        ("msl_m", "height_m", 1),
    ],
)
def test_files_are_joined_only_on_one_datum(first, second, count):
    read(first, name="a.csv")
    read(second, "2001-03,7.3", "2001-04,7.4", name="b.csv")
    assert seatri.read_gauges("?.csv").sizes["station"] == count


def test_sensors_in_a_column_are_kept_apart_and_have_no_datum(caplog):
    gauges = read("slevel (m),sensor", "2001-01,7.1,prs", "2001-02,7.2,prs", "2001-03,2.3,rad")
    assert gauges["height"].count("time").values.tolist() == [2, 1]
    assert "no known datum" in caplog.text


def test_the_marine_institutes_unchecked_readings_are_kept():
    gauges = read("Water_Level_OD_Malin (m),QC_Flag", "2001-01,7.1,1", "2001-02,7.2,0", "2001-03,0,9")
    assert gauges["height"].values.ravel() == pytest.approx([7.1, 7.2])


def test_jmas_ledgers_are_warned_of_and_kept_from_corrected_files(caplog):
    Path("s.csv").write_text("station,longitude,latitude\nAL,139,35\n")
    for name, month in (("hry197901AL.txt", 1), ("org197903AL.txt", 3)):
        Path(name).write_text("".join(f"{'150' * 24}79{month:2}{day:2}AL\n" for day in DAYS.day))
    seatri.read_gauges("hry*", stations="s.csv")
    assert "datum" not in caplog.text
    assert seatri.read_gauges("*.txt", stations="s.csv").sizes["station"] == 2
    assert "no known datum" in caplog.text and "uncorrected ledger" in caplog.text


def read_waterinfo(heading, heights_cm, clock="12:00:00;"):
    header = "MEETPUNT_IDENTIFICATIE;GROOTHEID_OMSCHRIJVING;EENHEID_CODE;WAARNEMINGDATUM;WAARNEMINGTIJD;"
    rows = [
        f"Alder;Waterhoogte;cm;{day:%d-%m-%Y};{clock};{height_cm};4258;52;4;{mark}"
        for mark, height_cm in heights_cm.items()
        for day in DAYS
    ]
    Path("w.csv").write_text("\n".join([f"{header}REFERENTIE;NUMERIEKEWAARDE;EPSG;X;Y;{heading}", *rows]))
    return seatri.read_gauges("w.csv")["height"].item()


@pytest.mark.parametrize(
    ("heading", "measured", "computed"),
    [
        ("WAARDEBEPALINGSMETHODE_OMSCHRIJVING", "Rekenkundig gemiddelde", "Astronomische waterhoogte"),
        ("WAARDEBEPALINGSMETHODE_CODE", "other:F007", "other:F012"),
        ("WAARDEBEPALINGSMETHODE_CODE", "other:F007", "RWSM-F232"),
        ("GROOTHEID_ CODE", "WATHTE", "WATHTBRKD"),
        ("PROCESTYPE", "meting", "verwachting"),
    ],
)
def test_waterinfos_predictions_are_left_out(heading, measured, computed, caplog):
    assert read_waterinfo(heading, {measured: 10, computed: 50}) == pytest.approx(0.1)
    assert "astronomical tides, forecasts" in caplog.text
    with pytest.raises(seatri.InputError):
        read_waterinfo(heading, {computed: 50})


def test_waterinfos_clock_under_referentie_and_no_method(caplog):
    assert read_waterinfo("TAXON_NAME", {"": 10}, clock=";12:00:00") == pytest.approx(0.1)
    assert "only measurements" in caplog.text
