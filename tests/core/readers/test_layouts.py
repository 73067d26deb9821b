import numpy as np
import pandas as pd
import pytest

import kqse_torch as kq

SIGNED = np.array([-90, -67.5, -45, 0, 22.5, 60])


def traces(write, lab, names, degrees):
    theta = np.radians(degrees)[:, None] + np.zeros(60)
    x = lab.coherent(theta)
    return [write(f"{name}.npy", trace) for name, trace in zip(names, x, strict=True)], x, theta


@pytest.mark.parametrize(
    ("names", "degrees"),
    [
        ([f"quad_{d:g}deg" for d in SIGNED], SIGNED),
        ([f"2024-05-03_run{i}_{d:g}°_5mW" for i, d in enumerate(SIGNED)], SIGNED),
        ([f"x_{d:g}deg".replace("-", "m").replace(".", "p") for d in SIGNED], SIGNED),
        ([f"quad-{d:g}deg" for d in SIGNED], SIGNED),
        ([f"quad{d:+g} Degrees" for d in SIGNED], SIGNED),
        ([f"pump_90deg_lo_{d:g}deg" for d in SIGNED], SIGNED),
        ([f"theta={d:.7f}" for d in np.radians(SIGNED)], SIGNED),
        ([f"x_{d:.7f}rad" for d in np.radians(SIGNED)], SIGNED),
        ([f"{d:g}deg/trace" for d in SIGNED], SIGNED),
        ([f"C1--{d:g}deg--00000" for d in SIGNED], SIGNED),
        ([f"phase_{d:g}deg".replace("-", "–") for d in SIGNED], SIGNED),
        ([f"hwp22.5deg_phase{d:g}_V" for d in SIGNED], SIGNED),
        ([f"hwp{i}0deg_phase{d:g}deg" for i, d in enumerate(SIGNED)], SIGNED),
        ([f"phase{i}_{d:g}deg" for i, d in enumerate([0, 60, 120])], [0, 60, 120]),
        ([f"theta{d:.7f}".replace(".", "p") for d in np.radians(SIGNED)], SIGNED),
        ([f"theta_{d:.7f}".replace("0.", ".") for d in np.radians(SIGNED)], SIGNED),
        ([f"phase_{d:g}/run1/trace" for d in SIGNED], SIGNED),
        (["phase000", "phase060", "phase120"], [0, 60, 120]),
        (["01_0deg", "02_60deg", "03_120deg"], [0, 60, 120]),
        (["arm0deg", "arm60deg", "arm120deg"], [0, 60, 120]),
        (["deg_0", "deg_60", "deg_120"], [0, 60, 120]),
        (["ch1_0", "ch1_45", "ch1_90", "ch1_135"], [0, 45, 90, 135]),
        (["phase_0", "phase_pi_4", "phase_0.5pi", "phase_3pi4"], [0, 45, 90, 135]),
        (["a_0deg", "b_0deg", "a_90deg", "b_45deg"], [0, 0, 90, 45]),
    ],
)
def test_phases_in_file_names(lab, write, names, degrees):
    files, x, theta = traces(write, lab, names, degrees)
    lab.check(kq.load(files), x, theta)


@pytest.mark.parametrize(
    "names",
    [
        ["run1", "run2", "run3", "run4"],
        ["run_10", "run_20", "run_30", "run_40"],
        ["phase_0", "phase_1", "phase_2", "phase_3"],
        ["x_0deg", "x_22_5deg", "x_45deg", "x_67_5deg"],
        ["run1.0deg", "run1.45deg", "run1.90deg", "run1.135deg"],
        ["theta_0_00", "theta_0_79", "theta_1_57", "theta_2_36"],
        ["x_0_pi_4", "x_1_pi_4", "x_2_pi_4", "x_3_pi_4"],
        ["pump_0mW", "pump_45mW", "pump_90mW", "pump_135mW"],
        ["a_0deg", "b_45deg", "c", "d_135deg"],
    ],
)
def test_names_that_are_not_clearly_phases_need_the_flag(lab, write, names):
    files, x, theta = traces(write, lab, names, [0, 45, 90, 135])
    with pytest.raises(kq.InputError, match="--phases"):
        kq.load(files)
    lab.check(kq.load(files, phases=[0, 45, 90, 135]), x, theta)


@pytest.mark.parametrize(
    "phases", ["0,45,90,135", "0 45 90 135°", "0:45", "0:pi/4", "0,pi/4,pi/2,3pi/4", "file"]
)
def test_ways_to_write_the_phases(lab, write, phases):
    files, x, theta = traces(write, lab, "abcd", [0, 45, 90, 135])
    if phases == "file":
        phases = str(write("phases.txt", "angle (deg)\n0\n45\n90\n135\n"))
    lab.check(kq.load(files, phases=phases), x, theta)


def test_a_dash_that_may_be_a_minus_sign_is_warned_of(lab, write):
    files, x, theta = traces(write, lab, ["x-15deg", "x-75deg", "x-135deg"], [15, 75, 135])
    with pytest.warns(kq.KQSEWarning, match="dash.*--reverse-phase"):
        lab.check(kq.load(files), x, theta)
    lab.check(kq.load(files, phases="15:60"), x, theta)


def test_phases_that_do_not_fit_the_files(lab, write):
    files, _, _ = traces(write, lab, ["run1", "run10", "run2"], [0, 60, 120])
    with pytest.raises(kq.InputError, match="2 phases, but there are 3"):
        kq.load(files, phases=[0, 90])
    with pytest.warns(kq.KQSEWarning, match="order given.*'run10' at 60"):
        kq.load(files, phases="0:60")


def test_phases_for_every_sample_in_a_second_file(lab, write):
    lab.check(kq.load(write("x.npy", lab.x), phases=write("theta.npy", lab.theta)), lab.x, lab.theta)


def test_a_vacuum_trace_caught_by_a_pattern_is_not_taken_for_data(lab, write):
    files, _, _ = traces(write, lab, ["x_0deg", "x_90deg", "vacuum_0deg"], [0, 90, 0])
    with pytest.raises(kq.InputError, match="vacuum_0deg.*--vacuum"):
        kq.load(files)


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize("by_row", [False, True])
def test_matrices(lab, write, table, as_text, by_row):
    def saved(rows):
        rows = rows if by_row else rows.T
        return table(*rows.T) if as_text else write("matrix.npy", rows)

    with pytest.raises(kq.InputError, match="--phases"):
        kq.load(saved(lab.matrix))
    with pytest.raises(kq.InputError, match="5 phases"):
        kq.load(saved(lab.matrix), phases=lab.degrees[:5])
    lab.check(kq.load(saved(lab.matrix), phases=lab.degrees), lab.matrix, lab.grid)
    lab.check(kq.load(saved(lab.matrix), phases="0:30"), lab.matrix, lab.grid)
    for phases in (lab.degrees, lab.grid[:, 0]):
        lab.check(kq.load(saved(np.c_[phases, lab.matrix])), lab.matrix, lab.grid)
        lab.check(kq.load(saved(np.c_[phases, lab.matrix]), phases=phases), lab.matrix, lab.grid)
        with pytest.raises(kq.InputError, match=f"last {'column' if by_row else 'row'} .* holds the phases"):
            kq.load(saved(np.c_[lab.matrix, phases]), phases="0:30")
    uneven = np.array([0.1, 2.9, 0.7, 1.2, 2.0, 2.2])[:, None]
    x = lab.coherent(uneven + np.zeros(150))
    lab.check(kq.load(saved(np.c_[uneven, x]), layout="rows" if by_row else "columns"), x, uneven)
    few = lab.coherent(lab.theta[:, None] + np.zeros(5))
    lab.check(kq.load(saved(few), phases=lab.theta), few, lab.theta[:, None])
    lab.check(
        kq.load(saved(np.c_[lab.theta, few]), layout="rows" if by_row else "columns"), few, lab.theta[:, None]
    )


@pytest.mark.parametrize("pattern", ["{}", "{}°", "x({})", "Phase {} deg", "theta={}"])
@pytest.mark.parametrize("phases", [None, "0:30"])
def test_matrices_as_pandas_and_numpy_save_them(lab, tmp_path, pattern, phases):
    frame = pd.DataFrame(lab.matrix.T, columns=[pattern.format(degrees) for degrees in lab.degrees])
    frame.to_csv(tmp_path / "a.csv")
    frame.T.to_csv(tmp_path / "b.csv", sep=";", decimal=",")
    np.savetxt(tmp_path / "c.txt", frame, delimiter="\t", header="\t".join(frame.columns), encoding="utf-8")
    for name in ("a.csv", "b.csv", "c.txt"):
        lab.check(kq.load(tmp_path / name, phases=phases), lab.matrix, lab.grid)


def test_i_and_q_beside_their_own_amplitude_and_phase(lab, table):
    alpha = lab.alpha
    path = table(alpha.real, alpha.imag, abs(alpha), np.angle(alpha, deg=True), header="I,Q,amplitude,phase")
    np.testing.assert_allclose(kq.load(path).alpha, alpha)


def test_a_bright_state_is_not_mistaken_for_its_swept_phase(lab, table):
    theta = np.linspace(0, 2 * np.pi, 400)
    x = lab.coherent(theta) + 30 * np.cos(theta)
    lab.check(kq.load(table(x, theta)), x, theta)


def test_several_columns_at_one_phase_are_pooled_only_on_request(lab, write):
    files = [write(f"x_{d}deg.npy", x.reshape(50, 3)) for d, x in zip(lab.degrees, lab.matrix, strict=True)]
    with pytest.raises(kq.InputError, match="x=all"):
        kq.load(files)
    lab.check(kq.load(files, columns="x=all"), lab.matrix, lab.grid)
    lab.check(kq.load(files, columns="x=2"), lab.matrix[:, 1::3], lab.grid[:, 1::3])


def test_a_dead_column_does_not_shift_the_phases(lab, write):
    path = write("a.npy", np.insert(lab.matrix, 2, 0, axis=0).T)
    with pytest.raises(kq.InputError, match="START:STEP is ambiguous"):
        kq.load(path, phases="0:30")


def test_a_square_matrix_needs_its_layout(lab, write):
    theta = np.linspace(0, 3, 30)[:, None]
    x = lab.coherent(theta + np.zeros(30))
    with pytest.raises(kq.InputError, match="--layout"):
        kq.load(write("a.npy", x), phases=theta)
    lab.check(kq.load(write("a.npy", x), phases=theta, layout="rows"), x, theta)
    lab.check(kq.load(write("a.npy", x.T), phases=theta, layout="columns"), x, theta)


def test_columns_and_rows_of_different_lengths(lab, table, write):
    kept = np.arange(150) < np.array([150, 40, 149, 100, 150, 90])[:, None]
    cells = np.where(kept, lab.matrix.astype(str), "")
    by_column = table(range(150), *cells, header="shot," + ",".join(f"{d}°" for d in lab.degrees))
    lines = [f"{d} deg," + ",".join(row).rstrip(",") for d, row in zip(lab.degrees, cells, strict=True)]
    for path in (by_column, write("rows.csv", "\n".join(lines))):
        lab.check(kq.load(path), lab.matrix[kept], lab.grid[kept])


def test_a_hole_in_a_matrix_costs_one_value(lab, write):
    holed = lab.matrix.copy()
    holed[2, 10] = np.nan
    with pytest.warns(kq.KQSEWarning, match="1 of 900 values, the first at row 11"):
        data = kq.load(write("a.npy", holed.T), phases=lab.degrees)
    lab.check(data, holed[holed == holed], lab.grid[holed == holed])


def test_two_noisy_columns_are_not_guessed_at(lab, table):
    cat = lab.alpha + 2.5 * np.sign(np.sin(np.arange(400)))
    for alpha in (lab.alpha, cat, lab.alpha + 3):
        path = table(alpha.real, alpha.imag)
        with pytest.raises(kq.InputError, match="--columns i=1,q=2"):
            kq.load(path)
        np.testing.assert_allclose(kq.load(path, columns="i=1,q=2").alpha, alpha)


@pytest.mark.parametrize("header", [None, "time,x", "piezo (V),x"])
def test_a_clock_is_not_a_phase(lab, table, header):
    for clock in (np.arange(400), np.arange(400) * 1e-6, np.arange(400) * 0.01, np.arange(400) * 0.025):
        with pytest.raises(kq.InputError, match="--columns|--phase-unit"):
            kq.load(table(clock, lab.x, header=header))


@pytest.mark.parametrize("header", ["phase,x,x", "phase 1,phase 2,x", "phase,I,Q"])
def test_rival_columns_need_the_flag(lab, table, header):
    with pytest.raises(kq.InputError, match="--columns"):
        kq.load(table(lab.theta, lab.x, lab.x[::-1], header=header))


def test_a_single_phase_is_refused(lab, table):
    for stream in (False, True):
        with pytest.raises(kq.InputError, match="single phase"):
            kq.load(table(np.full(400, 0.5), lab.x), stream=stream)


@pytest.mark.parametrize("shape", [(41, 41), (31, 41), (41, 31)])
def test_histograms_keep_their_orientation(table, write, tmp_path, shape):
    im, re = -4 + 0.25 * np.arange(shape[0]), -3.5 + 0.25 * np.arange(shape[1])
    counts = np.round(1e4 * np.exp(-(np.abs(re + 1j * im[:, None] - 0.6 + 0.3j) ** 2) / 1.2))
    wanted = kq.HeterodyneData.from_histogram(counts, re, im)._record()
    np.savez(tmp_path / "named.npz", counts=counts, re=re, im=im)
    loaded = [kq.load(tmp_path / "named.npz")]
    for path in (table(*counts.T.astype(int), delimiter=" "), write("a.npy", counts)):
        with pytest.raises(kq.InputError, match="--axes"):
            kq.load(path)
        loaded.append(kq.load(path, axes="-3.5:0.25,-4:0.25"))
    for histogram in (data._record() for data in loaded):
        np.testing.assert_array_equal(histogram.counts, counts)
        np.testing.assert_allclose(histogram.q, wanted.q, atol=1e-12)
        np.testing.assert_allclose(histogram.p, wanted.p, atol=1e-12)
    assert len(kq.load(write("b.npy", counts / counts.sum()), axes=(-4, 0.25), samples=5000)) == 5000
