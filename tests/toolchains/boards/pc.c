/* Reports on QEMU's debug console, and stops the machine. UEFI firmware calls this directly. */
#include "../churn.h"

static void write_port(unsigned short port, char byte) {
  __asm__ volatile("outb %0, %1" : : "a"(byte), "Nd"(port));
}

void pc_main(void) {
  for (const char* text = churn(); *text != 0; ++text) write_port(0xE9, *text);
  write_port(0xF4, 0);
}
