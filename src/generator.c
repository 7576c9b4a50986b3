/* R's random number generator, behind the shield. NULL means that a jump is held.
 *
 * R keeps its own copy of the state, which a compiled caller goes on from and then saves. So every
 * write of .Random.seed is loaded into that copy too.
 */
#include "shield.h"
#include <Rmath.h>
#include <string.h>

enum { UNIFORM, NORMAL, CHI_SQUARED, COIN };
typedef struct { int kind, load, save; double df; double *out; size_t count; } Variates;

static SEXP draw_variates(void *data) {
    Variates *job = data;
    if (job->load) GetRNGstate();
    for (size_t i = 0; i < job->count; i++) {
        job->out[i] = job->kind == CHI_SQUARED ? rchisq(job->df)
                    : job->kind == NORMAL      ? norm_rand()
                    : job->kind == COIN        ? R_unif_index(2)
                                               : unif_rand();
    }
    if (job->save) PutRNGstate();
    return R_NilValue;
}

SEXP scalemix_variates(Variates *job) { return scalemix_shield(draw_variates, job); }

static SEXP read_seed(void *unused) {
    (void) unused;
    if (!R_existsVarInFrame(R_GlobalEnv, R_SeedsSymbol)) {
        GetRNGstate();
        PutRNGstate();
    }
    return Rf_eval(R_SeedsSymbol, R_GlobalEnv);
}

SEXP scalemix_read_seed(void) { return scalemix_shield(read_seed, NULL); }

typedef struct { const int *words; int count; } Seed;

static SEXP write_seed(void *data) {
    Seed *seed = data;
    SEXP value = PROTECT(Rf_allocVector(INTSXP, seed->count));
    memcpy(INTEGER(value), seed->words, sizeof(int) * (size_t) seed->count);
    Rf_defineVar(R_SeedsSymbol, value, R_GlobalEnv);
    UNPROTECT(1);
    GetRNGstate();
    return R_NilValue;
}

SEXP scalemix_write_seed(const int *words, int count) {
    return scalemix_shield(write_seed, &(Seed){words, count});
}
