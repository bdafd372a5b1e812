"""Compares HDF5 files."""

import h5py
import numpy as np


def contents(path, but=None):
    """Every object with its attributes, storage and samples, except for the samples and the provenance of `but`."""
    with h5py.File(path) as file:

        def plain(value):
            if isinstance(value, h5py.Reference):
                return file[value].name
            if isinstance(value, np.ndarray | np.void) and value.dtype.hasobject:
                return [plain(part) for part in value]
            return repr(np.asarray(value).tolist())

        def describe(name, item):
            own = {key: value for key, value in item.attrs.items() if name != but or not key.startswith("ltdl_")}
            if but and name == "/":
                history = "".join(np.ravel(own.get("history", "")).astype(str)).splitlines()
                own["history"] = [line for line in history if not line.startswith("LTDL ")]
            found[name] = [{key: plain(value) for key, value in own.items()}]
            if isinstance(item, h5py.Dataset):
                found[name] += [item.dtype, item.shape, item.chunks, item.compression, name == but or plain(item[()])]

        found = {}
        describe("/", file)
        file.visititems(describe)
        return found
