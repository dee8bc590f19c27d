"""Files as operators publish them, and pandas objects, to series on a regular grid."""

from energynexus.data.reading.dataset import Dataset, Source, read, read_dataset

__all__ = ["Dataset", "Source", "read", "read_dataset"]
