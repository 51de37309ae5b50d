/* WebAssembly has no console, so the verdict is the first letter of the line. */
#include "../churn.h"

int verdict(void) { return *churn(); }
