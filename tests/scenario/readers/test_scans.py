"""Spectrum scans as the tools write them, with the right answer known from how they were made."""

from itertools import product

import numpy as np
import pytest

from crgym import ScenarioError
from reading import hackrf_sweep, row, rtl_power, spectrum


def noise_db(shape, averaged=1, seed=0):
    return -70 + 10 * np.log10(np.random.default_rng(seed).gamma(averaged, 1 / averaged, shape))


@pytest.mark.parametrize("averaged", [1, 4, 1000])
@pytest.mark.parametrize(
    ("bins", "width_hz"), [(5, 1e6), (5, 1.5e6), (5, 5e6), (51, 2e5), (201, 5e6)]
)
def test_noise_is_idle_and_a_carrier_in_one_bin_is_busy(saved, bins, width_hz, averaged):
    levels = noise_db((30, 8 * bins), averaged)
    quiet = spectrum(saved(hackrf_sweep(levels, bins)), channel_width_hz=width_hz)
    assert quiet.idle.mean() > 0.98
    levels[:, bins + 1] = -50
    found = spectrum(saved(hackrf_sweep(levels, bins)), channel_width_hz=width_hz)
    channel = int((bins + 1.5) * 5e6 / bins / width_hz)
    assert not found.idle[:, channel].any()
    assert np.delete(found.idle, channel, 1).mean() > 0.98
    assert not found.warnings


def test_weak_signals_in_half_of_the_cells_do_not_pass_for_noise(saved):
    busy = np.random.default_rng(1).random((40, 20)) < 0.5
    levels = noise_db(busy.shape, 200) + 6 * busy
    assert np.array_equal(
        spectrum(saved(hackrf_sweep(levels, 5)), channel_width_hz=1e6).idle, ~busy
    )


BANDS = (88_000_000, 108_000_000), (433_000_000, 435_000_000), (863_000_000, 870_000_000)


@pytest.mark.parametrize("crop", [0, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5])
def test_every_crop_of_rtl_power_finds_a_carrier_and_nothing_else(saved, crop):
    for (low_hz, high_hz), width_hz in product(BANDS, (12_500, 50_000, 100_000, 200_000, 500_000)):
        count = (high_hz - low_hz) // width_hz
        carrier_hz = low_hz + (count // 2 + 0.49) * width_hz

        def level_db(centres_hz, step_hz, carrier_hz=carrier_hz):
            return np.where(abs(centres_hz - carrier_hz) <= 0.5 * step_hz, -10, -40.0)

        path = saved(rtl_power(low_hz, high_hz, width_hz, crop, level_db))
        idle = spectrum(path, channel_width_hz=width_hz, band_hz=[low_hz, high_hz]).idle
        assert idle.shape == (2, count)
        assert np.flatnonzero(~idle[0]).tolist() == [count // 2]
        flat = saved(rtl_power(low_hz, high_hz, width_hz, crop, lambda hz, _: 0 * hz - 40))
        assert spectrum(flat, channel_width_hz=width_hz).idle.all()


def test_each_tools_first_bin_is_where_it_puts_it(saved):
    # Bins of 1 MHz, the second strong. Centred on 101 MHz, it is in the first channel of 1.25 MHz.
    levels = -60.0, -20.0, -60.0, -60.0
    soapy = row(0, "100000000.0", "104000000.0", "1000000.0", 4096, *levels)
    rtl = row(0, 100_000_000, 104_000_000, 1e6, 4096, *levels, -60.0)
    unknown = row(0, 100_000_000, 104_000_000, 1e6, 4096, *levels)
    for text, tool, busy in (
        (soapy, None, 0),
        (rtl, None, 0),
        (unknown, "soapy_power", 0),
        (unknown, None, 1),
    ):
        found = spectrum(saved(text), channel_width_hz=1.25e6, sweep_tool=tool)
        assert np.flatnonzero(~found.idle).tolist() == [busy]
        assert ("set sweep_tool" in found.warnings) == busy


@pytest.mark.parametrize("cut", range(1, 8))
def test_a_file_that_starts_in_mid_pass_loses_only_that_pass(saved, cut):
    levels = np.repeat([[-30.0], [-60], [-30], [-60]], 40, axis=1)
    text = "".join(hackrf_sweep(levels, 5).splitlines(True)[cut:])
    assert spectrum(saved(text), channel_width_hz=5e6).idle.sum(axis=1).tolist() == [8, 0, 8]
    part = spectrum(saved(text), channel_width_hz=5e6, band_hz=[2405e6, 2415e6])
    assert part.idle.sum(axis=1).tolist() == [2, 0, 2]


def hop(second, low_mhz, *levels):
    return row(second, low_mhz * 10**6, (low_mhz + 2) * 10**6, 1e6, 8, *levels)


def test_bands_may_be_scanned_in_any_order_and_only_they_have_channels(saved):
    path = saved("".join(hop(t, mhz, -60, -60 + 30 * t) for t in (0, 1, 0) for mhz in (868, 430)))
    found = spectrum(path, channel_width_hz=1e6)
    assert found.idle.tolist() == [[1, 1, 1, 1], [1, 0, 1, 0], [1, 1, 1, 1]]
    assert not found.warnings
    asked = spectrum(path, channel_width_hz=1e6, band_hz=[430e6, 870e6])
    assert np.array_equal(asked.idle, found.idle)
    assert "436 channels of band_hz" in asked.warnings


def test_appended_recordings_are_told_apart(saved):
    path = saved(hop(0, 434, -60, -30) * 3 + hop(0, 430, -30, -60) * 4)
    with pytest.raises(ScenarioError, match=r"line 4: another recording begins here.*band_hz"):
        spectrum(path, channel_width_hz=1e6)
    assert (
        spectrum(path, channel_width_hz=1e6, band_hz=[430e6, 432e6]).idle.tolist() == [[0, 1]] * 4
    )


def test_what_was_not_measured_is_busy_and_counted(saved):
    first, second = hop(0, 10, "-inf", -60), hop(0, 12, -60, -30)
    found = spectrum(
        saved(first + second + first + hop(0, 12, "-inf", "-inf") + second + first + second),
        channel_width_hz=1e6,
    )
    assert found.idle.tolist() == [[1, 1, 1, 0], [1, 1, 0, 0], [0, 0, 1, 0], [1, 1, 1, 0]]
    assert "4 of 16 cells" in found.warnings


def test_a_floor_that_may_be_a_signal_is_warned_of(saved):
    path = saved(hop(0, 10, -22, -21) * 3)
    assert "may be a signal" in spectrum(path, channel_width_hz=1e6).warnings
    settled = spectrum(path, channel_width_hz=1e6, threshold_db=-40)
    assert not settled.idle.any()
    assert not settled.warnings
    crowded = np.tile([-60.0, -10, *[-30] * 18], (3, 1))
    assert "far below" in spectrum(saved(hackrf_sweep(crowded, 5)), channel_width_hz=1e6).warnings


def test_linear_powers_are_read_as_such_or_asked_about(saved):
    def soapy(*powers):
        return saved(row(0, "88000000.0", "91000000.0", "1000000.0", 4096, *map(str, powers)))

    assert spectrum(soapy(1e-13, 1e-9, 1e-13), channel_width_hz=1e6).idle.tolist() == [[1, 0, 1]]
    with pytest.raises(ScenarioError, match="set level_unit"):
        spectrum(soapy(5, 9, 5), channel_width_hz=1e6)
    for unit, idle in (("linear", 1), ("dB", 0)):  # 9.5 dB, or 9
        found = spectrum(soapy(5, 9, 5), channel_width_hz=1e6, level_unit=unit, threshold_db=9.3)
        assert found.idle[0, 1] != idle


PASSES = [[-90, -60, -90, -90], [-90, -90, -90, -55], [-61, -90, -90, -90]]
MHZ = 470.0, 470.5, 471.0, 471.5


def pairs(form, order=1, between=""):
    passes = [list(zip(MHZ, levels, strict=True))[::order] for levels in PASSES]
    return between.join("".join(form(*pair) + "\n" for pair in one_pass) for one_pass in passes)


def table(header, label=""):
    return header + "".join(
        f"{label.format(t)}{a},{b},{c},{d}\n" for t, (a, b, c, d) in enumerate(PASSES)
    )


FFTW = "\n\n# rtl-power-fftw output\n# frequency [Hz] power spectral density [dB/Hz]\n"
EXPLORER = (
    "RF Explorer CSV data file: Format v005\nStart Frequency: 470MHZ\nStep Frequency: 500KHZ\n"
    "Total data entries: 3\n"
)
FORMS = {
    "pairs": pairs("{},{}".format),
    "pairs downwards": pairs("{},{}".format, -1),
    "pairs cut at both ends": "471.5,-20\n" + pairs("{},{}".format) + "470.0,-20\n470.5,-2",
    "pairs with a time": "t,Frequency (kHz),dBm\n" + pairs(lambda f, db: f"7,{f * 1e3},{db}"),
    "fftw": FFTW + pairs(lambda f, db: f"{f * 1e6:.8e} {db}", between=FFTW),
    "table": table("470,470.5,471,471.5\n"),
    "table with units": table("time,470MHz,470.5MHz,471MHz,471.5MHz\n", "10:00:0{},"),
    "table with a row of units": table("470,470.5,471,471.5\ndBm,dBm,dBm,dBm\n"),
    "table from pandas": table(",0,1,2,3\n", "{},"),
    "table of named channels": table("a,b,c,d\n"),
    "bare table": table(""),
    "RF Explorer": table(
        EXPLORER + "Sweep,Date,Time,Milliseconds,0470.000,0470.500,0471.000,0471.500\n",
        "{},1/2/2030,10:00:00,.100,",
    ),
    "old RF Explorer": table(EXPLORER, "{},"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_of_levels(saved, form):
    found = spectrum(saved(FORMS[form]), channel_width_hz=5e5)
    assert np.array_equal(found.idle, np.equal(PASSES, -90))
    assert not found.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORMS["pairs"].replace("-90", "n/a", 1), "line 1: '470.0 n/a' is not a frequency"),
        (FORMS["pairs"].replace("471.0,-90\n", "", 1), "line 4: .* other frequencies"),
        ("dBm,Frequency\n" + pairs("{1},{0}".format), "line 1: .* unknown order"),
        (pairs("{1},{0}".format), "above 200 dB"),
        (table("470,470.5,471,471.5,472\n"), "line 1: the header names more columns"),
        (FORMS["table with units"] + "Mean,-80,-80,-90,-78\n", "line 5: .* a summary"),
    ],
)
def test_mistakes_in_tables_of_levels_are_not_read_past(saved, text, message):
    with pytest.raises(ScenarioError, match=message):
        spectrum(saved(text), channel_width_hz=5e5)


def test_a_trace_of_levels_needs_a_threshold(saved):
    path = saved("8.1,24.0,7.9\n8.0,23.1,19.5\n7.8,8.1,8.0\n")
    with pytest.raises(ScenarioError, match="set threshold_db"):
        spectrum(path, "trace", idle_value=1)
    for keys in ({"threshold_db": 12}, {"threshold_above_floor_db": 3}):
        assert spectrum(path, "trace", **keys).idle.tolist() == [[1, 0, 1], [1, 0, 0], [1, 1, 1]]


def test_frequencies_that_fit_two_units_need_the_key(saved):
    path = saved("".join(f"{1000 + n},-90\n" for n in range(3000)))
    with pytest.raises(ScenarioError, match=r"may be in kHz or MHz.*frequency_unit"):
        spectrum(path, channel_width_hz=2e6)
    assert spectrum(path, channel_width_hz=2e6, frequency_unit="MHz").idle.shape == (1, 1500)
    turned = "frequency,s1,s2\n470,-90,-90\n471,-60,-90\n472,-90,-90\n"
    with pytest.raises(ScenarioError, match="run down a column"):
        spectrum(saved(turned), channel_width_hz=1e6)
