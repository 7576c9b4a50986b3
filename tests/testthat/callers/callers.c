/* Calls R from C, as Rcpp and samplers do, and offers vectors that fail when they are read. */
#define R_NO_REMAP
#include <R.h>
#include <Rinternals.h>
#include <R_ext/Altrep.h>

/* Three calls of `f`, each followed by a uniform of the caller's own. With `saving`, the state is
 * saved before each call, as it should be; Rcpp only loads it on entry and saves it on exit. */
SEXP call_back(SEXP f, SEXP saving) {
    SEXP call = PROTECT(Rf_lang1(f)), results = PROTECT(Rf_allocVector(VECSXP, 6));
    GetRNGstate();
    for (int k = 0; k < 6; k += 2) {
        if (Rf_asLogical(saving)) PutRNGstate();
        SET_VECTOR_ELT(results, k, Rf_eval(call, R_GlobalEnv));
        if (Rf_asLogical(saving)) SET_VECTOR_ELT(results, k + 1, Rf_ScalarReal(unif_rand()));
    }
    PutRNGstate();
    UNPROTECT(2);
    return results;
}

static R_xlen_t length(SEXP x) { return Rf_xlength(R_altrep_data1(x)); }

static double element(SEXP x, R_xlen_t i) { return REAL(R_altrep_data1(x))[i]; }

static void *no_pointer(SEXP x, Rboolean writeable) {
    Rf_error("this vector has no data pointer");
    return NULL;
}

/* The doubles of `values`, which can be read one by one but not through a pointer. */
SEXP without_pointer(SEXP values) {
    R_altrep_class_t class = R_make_altreal_class("pointerless", "callers", NULL);
    R_set_altrep_Length_method(class, length);
    R_set_altreal_Elt_method(class, element);
    R_set_altvec_Dataptr_method(class, no_pointer);
    SEXP result = PROTECT(R_new_altrep(class, values, R_NilValue));
    DUPLICATE_ATTRIB(result, values);
    UNPROTECT(1);
    return result;
}
