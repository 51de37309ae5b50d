/* Prints churn's line on QEMU's virt machine, in either byte order. The FPU and the MMU stay off. */
  .section .boot, "ax"
  .globl _start
_start:
  ldr x0, =stack_top
  mov sp, x0
  bl churn
  mov x1, 0x09000000  /* The serial port. */
print:
  ldrb w2, [x0], 1
  strb w2, [x1]
  cmp w2, 10  /* A newline. */
  b.ne print
  ldr x0, =0x84000008  /* PSCI's SYSTEM_OFF. */
  hvc 0
