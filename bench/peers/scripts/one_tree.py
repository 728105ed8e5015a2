"""LightGBM bins the controls, and grows one tree on the choices."""

import sys
from pathlib import Path

import lightgbm
import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from outcome import median, report


def read(path: Path) -> tuple[npt.NDArray[np.float64], npt.NDArray[np.float32], list[int]]:
    """Return the controls as a matrix, the choices, and the columns that are text."""
    file = pq.ParquetFile(path)
    names = [name for name in file.schema_arrow.names if name.startswith("n_")]
    controls, text = np.empty((file.metadata.num_rows, len(names)), order="F"), []
    for k, name in enumerate(names):
        column = file.read([name]).column(0).combine_chunks()
        if not pa.types.is_floating(column.type):
            column = column.dictionary_encode().indices
            text.append(k)
        controls[:, k] = column.to_numpy(zero_copy_only=False)
    renews = pc.equal(file.read(["action"]).column(0), "renew")
    return controls, renews.to_numpy().astype(np.float32), text


def main(name: str, leaves: str, threads: str, stride: str, folder: str) -> None:
    controls, choices, text = read(Path(folder) / name)
    settings = {
        "objective": "binary",
        "num_leaves": int(leaves),
        "num_threads": int(threads),
        "force_col_wise": True,  # its faster layout here, and it skips the trial of both
        "verbosity": -1,
    }

    def grow() -> lightgbm.Booster:
        data = lightgbm.Dataset(controls, choices, categorical_feature=text, params=settings)
        return lightgbm.train(settings, data, num_boost_round=1)

    tree, seconds = median(3, grow)
    sampled = np.ascontiguousarray(controls[:: int(stride)])
    report(seconds, np.ravel(np.asarray(tree.predict(sampled, pred_leaf=True))))


if __name__ == "__main__":
    main(*sys.argv[1:])
