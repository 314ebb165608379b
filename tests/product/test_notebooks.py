"""The notebooks run, and are saved with the figures that running them makes."""

from pathlib import Path

import nbformat
import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def test_the_manual_lists_every_notebook():
    page = (ROOT / "docs" / "start" / "notebooks.md").read_text(encoding="utf-8")
    assert len(NOTEBOOKS) >= 4
    assert all(path.name in page for path in NOTEBOOKS)


@each_notebook
def test_a_notebook_is_saved_clean_and_with_its_figures(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert figures(notebook) > 0
    assert path.stat().st_size < 600_000
    assert not any(o.output_type == "error" or o.get("name") == "stderr" for o in outputs(notebook))
    saved = str(outputs(notebook))
    assert "<progress" not in saved and str(ROOT) not in saved
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert cell.execution_count and "execution" not in cell.metadata
            # Logic belongs in the library, but for a loading function that stands for the user's.
            assert cell.source.count("def ") == cell.source.count("(model):")


@pytest.mark.slow
@each_notebook
def test_running_a_notebook_makes_the_saved_number_of_figures(path, tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    notebook = nbformat.read(path, as_version=4)
    saved = figures(notebook)
    # With no folders of kernels to search, "python3" is this interpreter.
    manager = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    client = NotebookClient(notebook, km=manager, resources={"metadata": {"path": str(tmp_path)}})
    client.execute(cleanup_kc=True)
    assert figures(notebook) == saved
