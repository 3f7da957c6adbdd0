"""Run every notebook with this interpreter, and save it with its outputs."""

import argparse
import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError

HERE = Path(__file__).parent
SECONDS_PER_CELL = 300
INLINE_PLOTS = "module://matplotlib_inline.backend_inline"


def executed(path: Path) -> nbformat.NotebookNode:
    """Return the notebook with fresh outputs, and nothing that tells when or where it ran."""
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, "python3" is this interpreter and not a kernel the user installed.
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_name="python3", kernel_spec_manager=kernels)
    client = NotebookClient(
        notebook, km=manager, timeout=SECONDS_PER_CELL, record_timing=False, coalesce_streams=True
    )
    with TemporaryDirectory() as folder:
        if os.name == "posix":  # The kernel warns about TCP, which only Windows needs.
            manager.transport, manager.ip = "ipc", str(Path(folder, "kernel"))
        client.execute(cwd=HERE, env=os.environ | {"MPLBACKEND": INLINE_PLOTS}, cleanup_kc=True)
    notebook.metadata.language_info = {"name": "python"}
    return notebook


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="run them without saving")
    is_check = parser.parse_args().check

    failed = []
    for path in sorted(HERE.glob("*.ipynb")):
        print(f"Running {path.name}", flush=True)
        try:
            notebook = executed(path)
        except (CellExecutionError, CellTimeoutError) as error:
            print(error, file=sys.stderr)
            failed.append(path.name)
        else:
            if not is_check:
                nbformat.write(notebook, path)
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
