from tools.reference_data import ROOT
from tools.samples.example_data import write_examples


def test_the_examples_are_current(tmp_path):
    write_examples(tmp_path)
    for path in filter(lambda path: path.is_file(), tmp_path.rglob("*")):
        kept = ROOT / "data" / path.relative_to(tmp_path)
        assert kept.read_bytes() == path.read_bytes(), "run python -m tools.samples.example_data"
    assert (tmp_path / "stations.csv").exists()
