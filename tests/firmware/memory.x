/* A small part of the MPS2 AN386 board, so that the tests prove a fit in a common microcontroller. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  RAM : ORIGIN = 0x20000000, LENGTH = 64K
}
