"""LAS files and check shots as people save them: the same well, or a message with the cause."""

import re

import lasio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from well_files import (
    CURVES,
    DENSITY,
    DEPTH,
    FOOT,
    LEVELS,
    SHOTS,
    VELOCITY,
    las,
    table,
    two_way,
)

import pylops_psido as psi

TIMES = SHOTS[:, 1]
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
LINE_ENDS = st.sampled_from(["\n", "\r\n", "\r", "\n\n", " \r\n"])
CASES = st.sampled_from([str, str.lower, lambda text: text.upper().replace("Μ", "U")])
MARKS = st.sampled_from([(s, m) for s in (" ", "   ", "\t", ";", ",", ", ") for m in ".,"][:-3])


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("well")

    def read(log=None, shots=SHOTS, encoding="utf-8", **options):
        (folder / "log.las").write_bytes((las() if log is None else log).encode(encoding))
        if isinstance(shots, str):
            (folder / "shots.txt").write_bytes(shots.encode(encoding))
            shots = folder / "shots.txt"
        return psi.read_well(folder / "log.las", shots, **options)

    return read


def assert_true(well):
    assert np.allclose(well.depth, DEPTH, rtol=1e-6)
    assert np.allclose(well.time, two_way(DEPTH), atol=3e-6, rtol=0)
    assert np.allclose(well.impedance, VELOCITY * DENSITY, rtol=1e-5)


def with_mark(text, mark):
    return re.sub(r"(?<=\d)\.(?=\d)", mark, text)


SONICS = {
    "DT.US/F": 1e6 * FOOT / VELOCITY,
    "DTCO.usec/ft": 1e6 * FOOT / VELOCITY,
    "AC.µs/m": 1e6 / VELOCITY,
    "VP.M/S": VELOCITY,
    "VP.km/s": VELOCITY / 1000,
    "VEL.FT/SEC": VELOCITY / FOOT,
    "DT  . us/m": 1e6 / VELOCITY,
    "DTC.": 1e6 / VELOCITY,
}
DENSITIES = {"RHOB.G/CC": 1e-3, "RHOZ.g/cm³": 1e-3, "DEN.K/M3": 1, "ZDEN.kg/m^3": 1, "RHOB.": 1e-3}


@settings(max_examples=80)
@given(
    st.sampled_from([("DEPT.M", 1), ("DEPTH.F", FOOT), ("MD.feet", FOOT)]),
    st.sampled_from(list(SONICS)),
    st.sampled_from(list(DENSITIES)),
    st.sampled_from([1, -1]),
    st.booleans(),
    MARKS,
    CASES,
    LINE_ENDS,
    ENCODINGS,
)
def test_a_log_reads_alike_however_it_is_saved(
    read, depth, sonic, density, way, wrap, marks, case, end, encoding
):
    curves = {depth[0]: DEPTH / depth[1], "GR.API": DEPTH % 90, sonic: SONICS[sonic]}
    curves[density] = DENSITY * DENSITIES[density]
    text = las({name: values[::way] for name, values in curves.items()}, marks[0], wrap)
    text = "Well 7, run 2\n" + case(with_mark(text, marks[1]))
    assert_true(read(text.replace("\n", end), encoding=encoding))


@settings(max_examples=120)
@given(
    st.sampled_from([("m", 1), ("ft", FOOT)]),
    st.sampled_from([("TWT", "s", 1), ("TWT", "ms", 1e3), ("OWT", "s", 0.5), ("OWT", "msec", 500)]),
    st.sampled_from(["", "{} ({})", "{}[{}]", "{}_{}", "{}", "two rows"]),
    st.sampled_from(["", "Check shots of well 15/9-19\n", "# made in 2019\n", "7 levels\n"]),
    st.sampled_from([1, -1]),
    st.sampled_from([1, -1]),
    MARKS,
    CASES,
    LINE_ENDS,
    ENCODINGS,
)
def test_check_shots_read_alike_however_they_are_saved(
    read, depth, time, form, title, order, way, marks, case, end, encoding
):
    names, units = ("MD", time[0])[::order], (depth[0], time[1])[::order]
    header = marks[0].join(map(form.format, names, units)) if form else ""
    if form == "two rows":
        header = marks[0].join(names) + "\n" + marks[0].join(units)
    columns = np.c_[LEVELS / depth[1], TIMES * time[2]][::way, ::order]
    text = title + case(with_mark(table(columns, header, marks[0]), marks[1]))
    assert_true(read(shots=text.replace("\n", end), encoding=encoding))


@settings(max_examples=60)
@given(st.integers(0, 10**6), st.sampled_from(["", "x", " ", "\n", ",", "~", '"']), st.booleans())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(read, place, patch, in_log):
    text = las() if in_log else table(header="MD (m) TWT (s)")
    place %= min(len(text), 300)
    text = text[:place] + patch + text[place + 1 :]
    try:
        well = read(text) if in_log else read(shots=text)
    except (ValueError, UserWarning):
        return
    assert (np.diff(well.time) > 0).all()
    assert np.nanmedian(well.impedance) == pytest.approx(np.median(VELOCITY * DENSITY), rel=0.01)


@pytest.mark.parametrize(("version", "wrap"), [(1.2, False), (2.0, False), (2.0, True)])
def test_files_that_lasio_writes(read, tmp_path, version, wrap):
    file = lasio.LASFile()
    for name, values in (CURVES | {f"X{i}.API": DEPTH for i in range(9)}).items():
        file.append_curve(name.split(".")[0], values, unit=name.split(".")[1])
    file.write(str(tmp_path / "a.las"), version=version, wrap=wrap)
    assert_true(psi.read_well(tmp_path / "a.las", SHOTS))


def test_las_3_with_text_and_other_tables(read):
    text = las(CURVES | {"ZONE.": 0 * DEPTH}, ",").replace(",0.000000", ',"Sand, upper"')
    text = text.replace("2.0 :", "3.0 :").replace("~Curve", "~Log_Definition")
    text = text.replace("~ASCII", "~Log_Data | Log_Definition")
    assert_true(read(text + "~Core_Definition\nTOP.M : top\n~Core_Data\n1000.5\n"))


@pytest.mark.parametrize(
    "text",
    [
        table(np.c_[LEVELS - 25, TIMES / 2, LEVELS], "TVDSS;One-way time;Measured depth", ";"),
        table(np.c_[range(5), LEVELS, -1e3 * TIMES, LEVELS], "No MD TWT Vint(m/s)"),
        "VERSION 1\nBEGIN HEADER\nX\nZ\nTWT picked\nMD\nWell\nEND HEADER\n"
        + "".join(f'606554 {30 - z} {-1e3 * t} {z} "A 1"\n' for z, t in SHOTS),
        table(
            np.c_[LEVELS - 25, SHOTS], "Vertical Measured Two-way\nDepth Depth Time\n(m) (m) (s)"
        ),
        table(header="Time Depth\nDepth Time"),
        table(header="# Datum: MSL. TVDSS is not listed\nMD TWT"),
        table(header="Measured depth  Two-way time", separator="  ") + "End of table\n",
        table(np.r_[SHOTS, SHOTS[1:2], [[1100, -999.25]]]) + "1150 NA\n1300 9999\n",
        "MD,TWT\n" + "".join(f'"{z:,.1f}","{1e3 * t:,.4f}"\n,\n' for z, t in SHOTS),
        "".join(f"A-1;{z:,.1f};{t:.6f};\n" for z, t in SHOTS).translate({44: 46, 46: 44}),
    ],
)
def test_tables_with_more_in_them(read, text):
    assert_true(read(shots=text))


def test_nulls_gaps_and_spikes(read):
    sonic, density = CURVES["DT.US/F"].copy(), CURVES["RHOB.G/C3"].copy()
    sonic[:4], sonic[100:140], sonic[200], sonic[300] = -999.25, 123.0, 2 * sonic[200], 9999.0
    density[[20, 21, 22]] = 0, -9999, 77.0
    text = las(CURVES | {"DT.US/F": sonic, "RHOB.G/C3": density}, well="NULL. 123 : null")
    well = read(text.replace(" -9999.0", "-9999.0"))
    gaps = np.isin(np.arange(DEPTH.size), [20, 21, 22, *range(100, 140), 300])[4:]
    assert np.array_equal(np.isnan(well.impedance), gaps)
    assert np.allclose(well.impedance[~gaps], (VELOCITY * DENSITY)[4:][~gaps], rtol=1e-3)
    assert np.allclose(well.time, two_way(DEPTH[4:]), atol=1e-4)
    assert read(text, despike=False).impedance[196] < 0.6 * well.impedance[196]


@pytest.mark.parametrize(
    ("unit", "factor"), [("(m/s)*(kg/m3)", 1), ("ft/s*g/cc", 1000 * FOOT), ("kPa.s/m", 1000)]
)
def test_an_impedance_curve_stands_in_for_the_density(read, unit, factor):
    curves = {"DEPT.M": DEPTH, "VP.M/S": VELOCITY, f"AI.{unit}": VELOCITY * DENSITY / factor}
    assert_true(read(las(curves)))


def test_missing_curves_and_overrides(read):
    text = las({"DEPT.": DEPTH, "SLOW.US/M": CURVES["DT.US/F"], "BULK.KG/M3": DENSITY})
    options = {"sonic": "slow", "units": {"SLOW": "us/ft", "dept": "m"}}
    assert_true(read(text, density="BULK", **options))
    with pytest.warns(UserWarning, match="no density log.* DEPT, SLOW, BULK"):
        well = read(text, **options)
    # Gardner's own form is in ft/s and g/cm³.
    assert np.allclose(well.impedance / VELOCITY, 230 * (VELOCITY / FOOT) ** 0.25, rtol=2e-3)
    assert np.array_equal(read(text, density="gardner", **options).impedance, well.impedance)
    with pytest.warns(UserWarning, match="no sonic log"):
        well = read(las({"DEPT.M": DEPTH, "AI.kg/m2s": VELOCITY * DENSITY}))
    assert np.allclose(well.time, two_way(DEPTH), atol=5e-4)


ROW = re.search(r"1010\.0.*", las()).group()


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("", "is it a LAS file"),
        ("PK\3\4", "not a text file"),
        (las()[:-12], "line 411 .* 2 values for 3 curves"),
        (las().replace(ROW, ROW.rpartition(" ")[0]), "line 31 .* 2 values for 3 curves"),
        (las(wrap=True).replace("YES", "NO"), "WRAP is wrong"),
        (las().replace(ROW, "1010.0 1O1.2 2.2"), "line 31 .* '1O1.2' for DT"),
        (las().replace("1010.0", "101.0"), "turns back to 101 in line 31"),
        (las() + las(), "second set of logs"),
        (las().replace("US/F", "US/M"), "no rock has in US/M; it may be in us/ft"),
        (las().replace("G/C3", "KG/M3"), "units={'RHOB': 'g/cm3'}"),
        (las({"DEPT.M": DEPTH, "DT.": 0 * DEPTH + 200}), "may be in us/ft or us/m"),
        (las().replace("DEPT.M", "TIME.MS"), "must be a depth in m or ft"),
        (las().replace("DT.", "DTS."), "DEPT, DTS, RHOB. Name one with `sonic=`"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_faulty_log_is_refused(read, log, message):
    with pytest.raises(ValueError, match=message):
        read(log)


@pytest.mark.parametrize(
    ("shots", "message"),
    [
        ("MD TWT\n", "no rows with two plain numbers"),
        (table().replace("1050.5", "1O50.5"), "line 4 .* mend it"),
        (table().replace("500.0", "5OO.0"), "line 2 .* mend it"),
        (table() + "1300\n", "line 7 .* mend it"),
        (table(np.c_[SHOTS, LEVELS]), "3 columns of numbers"),
        (table(np.c_[LEVELS, LEVELS - 25], "MD TVDSS"), "lacks a column of depth or of time"),
        (table(SHOTS * [1, 0.5], "MD(m) TWT(s)"), "factor of 2"),
        (table(np.c_[LEVELS, TIMES[[0, 1, 3, 2, 4]]]), "time must rise with depth"),
        (table(np.c_[LEVELS, TIMES * [1, 1, 0, 1, 1]]), "time must rise with depth"),
        (np.r_[SHOTS, SHOTS + np.array([0, 0.04])], "rows of other wells"),
        (table(np.c_[LEVELS, np.minimum(TIMES, (TIMES + TIMES[1]) / 2)]), "only \\d+ m/s"),
        (table(SHOTS[:1]), "too few shots within the log"),
        (SHOTS * [1, 1000], "factor of 1e\\+03"),
        (SHOTS.T, "rows of depth and time"),
        (SHOTS[:1], "do not reach the log"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_faulty_check_shots_are_refused(read, shots, message):
    with pytest.raises(ValueError, match=message):
        read(shots=shots)


def test_metres_and_milliseconds_at_2000_m_per_s_need_a_header(read):
    log, columns = las(CURVES | {"DT.US/F": 0 * DEPTH + 152.4}), np.c_[LEVELS + 20, LEVELS]
    with pytest.raises(ValueError, match=r"may have depth in m before .*, or depth in m after"):
        read(log, table(columns))
    assert read(log, table(columns, "Time Depth")).time[0] == pytest.approx(1.02)


def test_doubts_draw_a_warning(read):
    with pytest.warns(UserWarning, match="STOP is 1500; it may be cut off"):
        read(las(well="STOP.M 1500 : stop"))
    with pytest.warns(UserWarning, match="unless the well is deviated"):
        read(shots=SHOTS * [1, 0.7])
    with pytest.warns(UserWarning, match=r"from 1000 to 1050\.5 m.* a wrong shot"):
        read(shots=np.c_[LEVELS, TIMES + 0.03 * (LEVELS == 1050.5)])
    with pytest.warns(UserWarning, match="unknown unit 'OHMM', and is taken for a density"):
        read(las().replace("RHOB.G/C3", "RHO.OHMM"))
    with pytest.warns(UserWarning, match="no check shot lies within the log"):
        read(shots=[[900, two_way(900)], [1300, two_way(1300)]])


@pytest.mark.parametrize("mark", ",.")
def test_whole_numbers_with_a_mark_between_thousands(read, mark):
    shots = np.c_[LEVELS, 1e3 * TIMES].round()
    text = "MD;TWT\n" + "".join(f"{z:,.0f};{t:,.0f}\n" for z, t in shots).replace(",", mark)
    assert np.allclose(read(shots=text).time, read(shots=shots * [1, 1e-3]).time)


@pytest.mark.parametrize(
    "header",
    [
        "TVDSS;TWT",
        "DepthTVDSS;TWTs",
        "DEPTHSS;TWT",
        "Depth (mSS);TWT",
        "Depth (mTVDSS);TWT",
        "Depth below sea level;TWT",
        "Elevation;TWT",
        "# Depths are TVDSS\nDepth;TWT",
        "Vertical;Two-way\nDepth;Time",
    ],
)
def test_depths_from_another_datum_draw_a_warning(read, header):
    with pytest.warns(UserWarning, match="vertical depths"):
        read(shots=table(header=header, separator=";"))


def test_units_are_given_by_curve(read):
    with pytest.raises(TypeError, match="must be a dict"):
        read(units="us/ft")


def test_three_decimals_beside_whole_numbers_are_no_thousands(read):
    text = "MD(m) TWT(ms)\n500 479\n1000 851.376\n1120 929.515\n"
    assert read(shots=text).time[0] == pytest.approx(0.851376)


def test_a_colon_ends_a_unit(read):
    assert_true(read(las().replace(" : curve", ": curve: edited")))
