"""Bad input exits 2 with one message, and writes nothing."""

import pytest

FILES = {
    "empty.csv": b"",
    "header.csv": b"phase,x\n",
    "nan.csv": b"phase,x\n" + b"0.1,nan\n0.5,inf\n" * 20,
    "one-phase.csv": b"phase_rad,x\n" + b"".join(b"0.5,%.3f\n" % (k * 0.37 % 2 - 1) for k in range(200)),
    "binary.dat": bytes(range(256)) * 4,
    "cut.npy": b"\x93NUMPY\x01\x00",
    "cut.npz": b"PK\x03\x04",
}


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        *((f"reconstruct {name} --json --out out", name) for name in FILES if name != "one-phase.csv"),
        ("reconstruct one-phase.csv", "single phase"),
        ("reconstruct absent.csv", "absent.csv"),
        ("reconstruct photon.csv --method nope", "no method 'nope'"),
        ("reconstruct photon.csv --method maxlik --dim 0", "dim must be"),
        ("reconstruct photon.csv --efficiency 1.5", "efficiency must be"),
        ("reconstruct photon.csv --level 95", "--level must be"),
        ("reconstruct photon.csv --level nan", "--level must be"),
        ("reconstruct photon.csv --align", "Give --target"),
        ("reconstruct photon.csv --efficiency-error 5", "--efficiency-error must be"),
        ("compare photon.csv --out empty.csv", "empty.csv is a file"),
        ("reconstruct photon.csv --seed -1", "--seed must be"),
        ("reconstruct photon.csv --target dog", "'dog' is not a state"),
        ("reconstruct photon.csv --target cut.npz", "cut.npz is damaged"),
        ("reconstruct photon.csv --out empty.csv/below", "empty.csv is a file"),
        ("demo --out empty.csv", "empty.csv is a file"),
        ("simulate fock --out a.csv", "arguments of the state 'fock'"),
        ("simulate fock:1.5 --out a.csv", "n must be"),
        ("simulate fock:1,loss=2 --out a.csv", "between 0 and 1"),
        ("simulate coherent:1e999 --out a.csv", "infinite"),
        ("simulate coherent:1+ --out a.csv", "arguments of the state"),
        (f"simulate coherent:{'-' * 10_000}1 --out a.csv", "arguments of the state"),
        ("simulate vacuum --out a.png", "--out must end in"),
        ("simulate vacuum --kind symplectic --out a.csv", "--out must end in .npz"),
        ("simulate vacuum --out a.csv --samples 0", "--samples must be"),
        ("simulate vacuum --out a.csv --samples 1000000000000", "--samples must be"),
        ("simulate vacuum --out a.csv --shots 5", "--shots does not apply to homodyne"),
        ("simulate vacuum --out a.csv --kind parity --efficiency 0.5", "--efficiency does not apply"),
        ("simulate vacuum --out a.csv --dark-noise 0 --samples 36", "--dark-noise must be"),
        ("simulate vacuum --out a.csv --kind joint", "one mode"),
        ("reconstruct photon.csv --target two-mode-squeezed:3", "--target must be a State of one mode"),
        ("simulate vacuum --out a.csv --phases 1", "--phases must be"),
        ("simulate vacuum --out a.csv --efficiency 0", "efficiency must be"),
        ("simulate vacuum --out empty.csv/a.csv --samples 36", "empty.csv"),
    ],
    ids=lambda text: text[:45],
)
def test_one_message(kqse, photon_file, tmp_path, command, cause):
    for name, content in FILES.items():
        (tmp_path / name).write_bytes(content)
    before = {*FILES, photon_file(n=20)}
    result = kqse(*command.split())
    (message,) = (line for line in result.err.splitlines() if not line.startswith(("Read ", "Warning: ")))
    assert (result.code, result.out) == (2, "")
    assert message.startswith("Error: ") and cause in message
    assert {path.name for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    "command", ["reconstruct", "reconstruct a.csv --dim many", "simulate vacuum", "nope"]
)
def test_wrong_usage(kqse, command):
    result = kqse(*command.split())
    assert (result.code, result.out, result.err.count("Error")) == (2, "", 1)
