/* Encodes one frame on an emulated chip, and prints: cycles (on Arm, instructions), stack bytes, the signs.
 * Compile with -DN=, -DM=, -DFOLDS= and -DHADAMARD=. */

#include <stdio.h>
#include <stdlib.h>

#include "onebit.h"

#define PAINT 0xA5u
#define PAINTED_BYTES 400u

#ifdef __AVR__
#include <avr/interrupt.h>
#include <avr/sleep.h>

#define CYCLES_A_TICK 64u
static volatile uint16_t overflows;
ISR(TIMER1_OVF_vect) { overflows++; }

static int put_char(char c, FILE *stream)
{
    (void)stream;
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (uint8_t)c;
    return 0;
}

static void start_clock(void)
{
    static FILE serial = FDEV_SETUP_STREAM(put_char, NULL, _FDEV_SETUP_WRITE);
    stdout = &serial;
    UCSR0B = _BV(TXEN0);
    TIMSK1 = _BV(TOIE1);
    TCCR1B = _BV(CS11) | _BV(CS10);
    sei();
}

static uint32_t ticks(void) { return (uint32_t)overflows << 16 | TCNT1; }
#define STACK_POINTER() ((volatile uint8_t *)SP)
#define HALT() do { cli(); sleep_enable(); sleep_cpu(); } while (0)

#else
/* With -icount shift=0 an instruction takes 1 ns, and the board's SysTick counts down at 25 MHz. */
#define CYCLES_A_TICK 40u
#define SYSTICK ((volatile uint32_t *)0xE000E010)
extern void _start(void);
__attribute__((section(".vectors"), used)) static void (*const vectors[])(void) = {(void (*)(void))0x20010000, _start};

static void start_clock(void)
{
    SYSTICK[1] = 0xFFFFFF;
    SYSTICK[2] = 0;
    SYSTICK[0] = 5;
}

static uint32_t ticks(void) { return (0u - SYSTICK[2]) & 0xFFFFFF; }
#define STACK_POINTER() __extension__({ volatile uint8_t *sp; __asm__("mov %0, sp" : "=r"(sp)); sp; })
#define HALT() exit(0)
#endif

static const onebit_settings settings = {42, N, M, false};
static int16_t samples[N];
static uint8_t signs[ONEBIT_SIGN_BYTES(M)];
static onebit_scale scale;

int main(void)
{
    volatile uint8_t *floor = STACK_POINTER() - PAINTED_BYTES;
    unsigned untouched = 0;
    for (uint32_t j = 0; j < N; j++) {
        samples[j] = (int16_t)((int32_t)(j * j * 7919 % 60001) - 30000);
    }
    for (unsigned i = 0; i < PAINTED_BYTES; i++) {
        floor[i] = PAINT;
    }
    start_clock();
#if HADAMARD
    static int64_t work[ONEBIT_WORK_LENGTH(N)];
    onebit_hadamard_folded(&settings, FOLDS, samples, signs, sizeof signs, &scale, work, ONEBIT_WORK_LENGTH(N));
#else
    onebit_philox_folded(&settings, FOLDS, samples, signs, sizeof signs, &scale);
#endif
    uint32_t elapsed = ticks();
    while (untouched < PAINTED_BYTES && floor[untouched] == PAINT) {
        untouched++;
    }
    printf("took %lu %u\n", (unsigned long)elapsed * CYCLES_A_TICK, PAINTED_BYTES - untouched);
    for (unsigned i = 0; i < sizeof signs; i++) {
        printf("byte %02x\n", signs[i]);
    }
    HALT();
}
