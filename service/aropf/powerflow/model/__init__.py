"""From a network and a point to the arrays that the kernels take."""
