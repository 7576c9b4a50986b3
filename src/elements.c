/* Where a vector's elements lie, behind the shield. NULL means that a jump is held.
 *
 * An ordinary vector's elements stay put for as long as it lives. An ALTREP vector makes no such
 * promise: a wrapper that is asked for a writable pointer swaps its data for a copy, and R then
 * frees the old block. So Rust reads only ordinary vectors, and this file finds the one to read.
 */
#include "shield.h"
#include <R_ext/Altrep.h>

/* Wrappers seldom nest, and a class's data may refer to the object itself. */
enum { DEEPEST = 8 };

/* The ordinary vector, among an object's own data, that has exactly these elements. */
static SEXP owner(SEXP part, SEXP whole, const void *elements, int depth) {
    if (TYPEOF(part) != TYPEOF(whole) || depth > DEEPEST) return NULL;
    if (!ALTREP(part)) {
        return XLENGTH(part) == XLENGTH(whole) && DATAPTR_RO(part) == elements ? part : NULL;
    }
    SEXP found = owner(R_altrep_data1(part), whole, elements, depth + 1);
    return found != NULL ? found : owner(R_altrep_data2(part), whole, elements, depth + 1);
}

static SEXP copy(SEXP vector) {
    R_xlen_t length = XLENGTH(vector);
    SEXP made = PROTECT(Rf_allocVector(TYPEOF(vector), length));
    switch (TYPEOF(vector)) {
    case REALSXP: REAL_GET_REGION(vector, 0, length, REAL(made)); break;
    case INTSXP: INTEGER_GET_REGION(vector, 0, length, INTEGER(made)); break;
    case LGLSXP: LOGICAL_GET_REGION(vector, 0, length, LOGICAL(made)); break;
    case STRSXP:
        for (R_xlen_t k = 0; k < length; k++) SET_STRING_ELT(made, k, STRING_ELT(vector, k));
        break;
    default:
        for (R_xlen_t k = 0; k < length; k++) SET_VECTOR_ELT(made, k, VECTOR_ELT(vector, k));
    }
    UNPROTECT(1);
    return made;
}

static SEXP ordinary(void *data) {
    SEXP vector = data;
    SEXP found = XLENGTH(vector) > 0 ? owner(vector, vector, DATAPTR_RO(vector), 0) : NULL;
    return found != NULL ? found : copy(vector);
}

/* An ordinary vector with an ALTREP vector's elements: its own data, or a copy where they lie
 * outside R's heap, as a mapped file's do. */
SEXP scalemix_ordinary(SEXP vector) { return scalemix_shield(ordinary, vector); }

/* The elements and length of an ordinary vector; NULL for an ALTREP one. */
const void *scalemix_elements(SEXP vector, R_xlen_t *length) {
    if (ALTREP(vector)) return NULL;
    *length = XLENGTH(vector);
    return *length > 0 ? DATAPTR_RO(vector) : vector;
}

typedef struct { SEXP object; R_xlen_t length; } Measure;

static SEXP measure(void *data) {
    Measure *job = data;
    job->length = Rf_xlength(job->object);
    return R_NilValue;
}

/* An object's length, or -1, since an ALTREP class may raise an error. */
R_xlen_t scalemix_length(SEXP object) {
    if (!ALTREP(object)) return Rf_xlength(object);
    Measure job = {.object = object};
    return scalemix_shield(measure, &job) == NULL ? -1 : job.length;
}
