// OpenBLAS's thread count, as a host reads and sets it.
#pragma once

extern "C" int openblas_get_num_threads();
extern "C" void openblas_set_num_threads(int);
