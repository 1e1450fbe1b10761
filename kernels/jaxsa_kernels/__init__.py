"""The numerics of jaxsa: array in, array out. They know no names, files or warnings.

The files here serve all kernels: arrays, points, intervals and elementary functions. Each folder
has the kernels of one subject.
"""
