#define R_NO_REMAP
#include <R.h>
#include <Rinternals.h>

/* The body's value; NULL if it jumped, or if an earlier jump is still held. */
SEXP scalemix_shield(SEXP (*body)(void *), void *data);
