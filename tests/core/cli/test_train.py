"""`kqse train`, and its model as a method of the other commands."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import baselines
import kqse_torch as kq

SMALL = ("--family", "my_states:qubit", "--dim", 2, "--size", 64, "--batch-size", 16, "--out", "net")


@pytest.fixture(autouse=True)
def family(tmp_path, monkeypatch):
    (tmp_path / "my_states.py").write_text(
        "import numpy as np\n"
        "def qubit(seed):\n"
        "    ket = np.random.default_rng(seed).normal(size=(2, 2)) @ [1, 1j]\n"
        "    return ket / np.linalg.norm(ket)\n"
        "def interrupting(rho, truth, predicted, values, calls=[]):\n"
        "    calls.append(1)\n"
        "    if len(calls) == 2:\n"
        "        raise KeyboardInterrupt\n"
        "    return (predicted - values).abs().mean()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("kqse_torch.cli._train._HELD_OUT", 4)


def test_a_model_for_a_scan_is_a_method(kqse, tmp_path):
    truth = kq.states.from_density_matrix([0.6, 0.48 + 0.64j])
    truth.save(tmp_path / "truth.npz")
    data = kq.simulate.homodyne(truth, np.linspace(0, 7, 6000), 1, 0.9, seed=0)
    np.savez(tmp_path / "scan.npz", x=data.x, theta=data.theta)
    result = kqse(
        "train", "scan.npz", "--efficiency", 0.9, "--objective", "supervised", "--steps", 60, *SMALL
    )
    assert result.code == 0 and "Mean fidelity" in result.out, result.err
    assert not list(tmp_path.glob("*checkpoint*"))
    model = baselines.load_model(tmp_path / "net")
    # Phases that are spread evenly over a bin of width w have the rms w / sqrt(12) about its centre.
    assert_allclose(model.measurement.phase_noise, np.pi / 24 / 12**0.5, rtol=0.02)
    assert model.trained[0]["dataset"]["shots"] == pytest.approx(6000 / 24)
    compared = ("compare", "scan.npz", "--methods", "net", "--target", "truth.npz", "--json")
    assert kqse(*compared, "--efficiency", 0.9).json["methods"][0]["fidelity"] > 0.95
    refused = kqse("reconstruct", "scan.npz", "--method", "net")
    assert refused.code == 2 and "efficiency is 1, and not 0.9" in refused.err


@pytest.mark.parametrize("kind", ["homodyne", "heterodyne", "parity", "characteristic", "photon-count"])
@pytest.mark.filterwarnings("ignore::kqse_torch.KQSEWarning")
def test_a_named_measurement_and_that_of_a_file_both_take_what_simulate_writes(kqse, tmp_path, kind):
    flags = {"homodyne": ("--phases", 3), "heterodyne": ()}.get(kind, ("--points", 9, "--radius", 2))
    kqse("simulate", "coherent:0.3+0.2j", "--kind", kind, "--samples", 900, "--out", "data.npz", *flags)
    data = kq.load(tmp_path / "data.npz")
    for source in (["data.npz"], ["--measurement", kind, *flags]):
        result = kqse("train", *source, "--steps", 1, "--objective", "data", *SMALL, "--size", 2)
        assert result.code == 0, result.err
        model = baselines.load_model(tmp_path / "net")
        values = model.measurement.observe(data) if kind.endswith("dyne") else data.values
        shown = []
        model.generator.register_forward_pre_hook(lambda _, inputs, shown=shown: shown.append(inputs[0]))
        model.fit(data)
        model(values.reshape(model.measurement.shape))
        # A cell's edge may cut one of the samples' fine bins.
        assert_allclose(*shown, atol=0.005)


def test_the_same_command_goes_on_after_ctrl_c(kqse, tmp_path):
    command = "train", "--measurement", "husimi", "--points", 5, "--objective", "my_states:interrupting"
    assert kqse(*command, "--steps", 3, *SMALL).code == 130
    assert not (tmp_path / "net").exists()
    assert "resumes from net.checkpoint.npz at step 1" in kqse(*command, "--steps", 3, *SMALL).err
    assert len(baselines.load_model(tmp_path / "net").history["error"]) == 3


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "either a data file, or --measurement"),
        (("--measurement", "wigner"), "Choose from homodyne"),
        (("--measurement", "parity", "--efficiency", 0.5), "--efficiency does not apply"),
        (("--measurement", "homodyne", "--phases", "0,30"), "must be one number"),
        (("--measurement", "homodyne", "--family", "dogs"), "no family"),
        (("my_states.py", "--out", "my_states.py"), "an input"),
    ],
)
def test_bad_input(kqse, arguments, cause):
    result = kqse("train", *SMALL, *arguments)
    assert result.code == 2 and cause in result.err
