#include <Rinternals.h>
#include <R_ext/Rdynload.h>
#include <R_ext/Visibility.h>

void R_init_scalemix_extendr(DllInfo *dll);
void register_extendr_panic_hook(void);
void scalemix_init_shield(void);
SEXP scalemix_resume(SEXP call);

/* The jump goes on from here, where no Rust frame lies beneath it. */
static const R_ExternalMethodDef routines[] = {
    {"C_resume", (DL_FUNC) &scalemix_resume, 0}, {NULL, NULL, 0}
};

/* Registration starts in C, or the linker would drop the Rust library as unused. */
void attribute_visible R_init_scalemix(DllInfo *dll) {
    register_extendr_panic_hook();
    scalemix_init_shield();
    R_init_scalemix_extendr(dll);
    R_registerRoutines(dll, NULL, NULL, NULL, routines);
    R_useDynamicSymbols(dll, FALSE);
}
