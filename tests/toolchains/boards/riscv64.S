/* Prints churn's line on QEMU's virt machine. */
  .section .boot, "ax"
  .globl _start
_start:
  lla sp, stack_top
  call churn
  li t0, 0x10000000  /* The serial port. */
  li t1, 10  /* A newline. */
print:
  lbu t2, (a0)
  sb t2, (t0)
  addi a0, a0, 1
  bne t2, t1, print
  li t0, 0x100000  /* The test device, which powers off when it is given this number. */
  li t1, 0x5555
  sw t1, (t0)
halt:
  j halt
