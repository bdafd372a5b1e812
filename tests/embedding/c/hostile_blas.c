/* A host's own BLAS, such as MATLAB's with its 64-bit integers. Any call that it captures ends the process. */

#include <stdlib.h>

#define HOSTILE(name) void name(void) { abort(); }

HOSTILE(dgemm_)
HOSTILE(sgemm_)
HOSTILE(cblas_dgemm)
HOSTILE(cblas_sgemm)
HOSTILE(dsyevd_)
HOSTILE(ssyevd_)
HOSTILE(dpotrf_)
HOSTILE(dpotri_)
HOSTILE(ilaenv_)
HOSTILE(lsame_)
HOSTILE(xerbla_)
HOSTILE(blas_memory_alloc)
HOSTILE(openblas_set_num_threads)
