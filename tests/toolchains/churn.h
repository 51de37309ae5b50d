#ifndef CHURN_H
#define CHURN_H

/* Returns a line to print: "PASS", or what went wrong. */
const char* churn(void);

#endif
