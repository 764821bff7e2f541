"""`catalyst-get-data`: putting a named dataset in the data folder."""

import argparse
from pathlib import Path

from catalyst_exp.datasets.named import obtain
from catalyst_exp.pipeline.commands.console import user_path


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("catalyst-get-data", description="Download, verify and prepare a dataset.")
    parser.add_argument("name", choices=obtain.ROUTES)
    parser.add_argument(
        "--from", dest="given", nargs="+", type=user_path, default=[], help="files or a folder that you have"
    )
    parser.add_argument("--data-dir", type=user_path, default=Path("data"), help="default: data")
    parser.add_argument("--note", help='what your CIFAR-10 images are, for figure titles, such as "JPEG copy"')
    options = parser.parse_args(arguments)
    dataset = obtain.obtain(options.name, options.data_dir.resolve(), options.given, options.note)
    about, (n, p) = dataset.provenance, dataset.X.shape
    print(f"{about.name} is ready: {n} × {p}, {about.kind}; {about.description}")
    return 0
