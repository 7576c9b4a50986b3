/* The calls into R that may jump: to an error handler, or out on an interrupt.
 *
 * A jump must not cross Rust frames, least of all while other threads run. Each call here holds
 * the jump back and reports it; once Rust has returned, scalemix_resume() lets it go on.
 */
#define R_NO_REMAP
#include <R.h>
#include <Rinternals.h>
#include <Rmath.h>
#include <setjmp.h>
#include <string.h>

static SEXP held_jump;

void scalemix_init_shield(void) {
    held_jump = R_MakeUnwindCont();
    R_PreserveObject(held_jump);
}

SEXP scalemix_resume(SEXP call) {
    (void) call;
    R_ContinueUnwind(held_jump);
    return R_NilValue;
}

static void hold_jump(void *landing, Rboolean jumping) {
    if (jumping) longjmp(*(jmp_buf *) landing, 1);
}

/* The body's value, or NULL if it jumped. */
static SEXP shield(SEXP (*body)(void *), void *data) {
    jmp_buf landing;
    if (setjmp(landing)) return NULL;
    SEXP value = R_UnwindProtect(body, data, hold_jump, &landing, held_jump);
    /* A second reference would make R copy the result when it is given names. */
    SETCAR(held_jump, R_NilValue);
    return value;
}

static SEXP check_interrupt(void *unused) {
    (void) unused;
    R_CheckUserInterrupt();
    return R_NilValue;
}

int scalemix_interrupted(void) { return shield(check_interrupt, NULL) == NULL; }

static SEXP collect_garbage(void *unused) {
    (void) unused;
    R_gc();
    return R_NilValue;
}

int scalemix_collect_garbage(void) { return shield(collect_garbage, NULL) == NULL; }

typedef struct { SEXP vector; const void *data; } Access;

static SEXP access_data(void *data) {
    Access *access = data;
    access->data = DATAPTR_RO(access->vector);
    return R_NilValue;
}

/* A vector's elements, or NULL if its ALTREP class raised an error. */
const void *scalemix_data(SEXP vector) {
    Access access = {vector, NULL};
    if (!ALTREP(vector)) return DATAPTR_RO(vector);
    return shield(access_data, &access) ? access.data : NULL;
}

static SEXP call_function(void *data) {
    SEXP *parts = data;
    SEXP value = Rf_eval(PROTECT(Rf_lang2(parts[0], parts[1])), R_BaseEnv);
    UNPROTECT(1);
    return value;
}

SEXP scalemix_call(SEXP function, SEXP argument) {
    SEXP parts[] = {function, argument};
    return shield(call_function, parts);
}

typedef struct { R_xlen_t rows; int columns; SEXP holder; } Shape;

static SEXP allocate(void *data) {
    Shape *shape = data;
    if (shape->columns < 0) return Rf_allocVector(REALSXP, shape->rows);
    return Rf_allocMatrix(REALSXP, (int) shape->rows, shape->columns);
}

static SEXP refuse(SEXP condition, void *unused) {
    (void) condition;
    (void) unused;
    return R_NilValue;
}

/* A value returned through tryCatch() would keep references from its frames. */
static SEXP allocate_into_holder(void *data) {
    SET_VECTOR_ELT(((Shape *) data)->holder, 0, allocate(data));
    return R_NilValue;
}

static SEXP allocate_large(void *data) {
    Shape *shape = data;
    shape->holder = PROTECT(Rf_allocVector(VECSXP, 1));
    R_tryCatchError(allocate_into_holder, shape, refuse, NULL);
    SEXP result = VECTOR_ELT(shape->holder, 0);
    SET_VECTOR_ELT(shape->holder, 0, R_NilValue);
    UNPROTECT(1);
    return result;
}

/* A double matrix, or a vector if `columns` is negative; R's NULL if memory ran out. */
SEXP scalemix_allocate(R_xlen_t rows, int columns) {
    Shape shape = {rows, columns, NULL};
    int large = (double) rows * (columns < 0 ? 1 : columns) >= 1 << 18;
    return shield(large ? allocate_large : allocate, &shape);
}

enum { UNIFORM, NORMAL, CHI_SQUARED };
typedef struct { int kind; double df; double *out; size_t count; } Variates;

static SEXP draw_variates(void *data) {
    Variates *job = data;
    GetRNGstate();
    for (size_t i = 0; i < job->count; i++) {
        job->out[i] = job->kind == CHI_SQUARED ? rchisq(job->df)
                    : job->kind == NORMAL      ? norm_rand()
                                               : unif_rand();
    }
    PutRNGstate();
    return R_NilValue;
}

int scalemix_variates(int kind, double df, double *out, size_t count) {
    Variates job = {kind, df, out, count};
    return shield(draw_variates, &job) == NULL;
}

static SEXP read_seed(void *unused) {
    (void) unused;
    if (!R_existsVarInFrame(R_GlobalEnv, R_SeedsSymbol)) {
        GetRNGstate();
        PutRNGstate();
    }
    return Rf_eval(R_SeedsSymbol, R_GlobalEnv);
}

SEXP scalemix_read_seed(void) { return shield(read_seed, NULL); }

/* R keeps its own copy of the state, which a compiled caller goes on from and then saves. */
static SEXP reload_seed(void *unused) {
    (void) unused;
    GetRNGstate();
    return R_NilValue;
}

int scalemix_reload_seed(void) { return shield(reload_seed, NULL) == NULL; }

typedef struct { const int *words; int count; } Seed;

static SEXP write_seed(void *data) {
    Seed *seed = data;
    SEXP value = PROTECT(Rf_allocVector(INTSXP, seed->count));
    memcpy(INTEGER(value), seed->words, sizeof(int) * (size_t) seed->count);
    Rf_defineVar(R_SeedsSymbol, value, R_GlobalEnv);
    UNPROTECT(1);
    return reload_seed(NULL);
}

int scalemix_write_seed(const int *words, int count) {
    Seed seed = {words, count};
    return shield(write_seed, &seed) == NULL;
}
