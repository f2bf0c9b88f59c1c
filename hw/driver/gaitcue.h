/* A C99 driver for gaitcue's RTL core. It needs no heap and no operating system, and only the C library's lrintf.
 * It is the same for every core and model, so one copy serves them all.
 *
 * It works the registers, and packs and unpacks the streams' data. Moving that data is left to your own DMA or FIFO. */
#ifndef GAITCUE_H_
#define GAITCUE_H_

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "gaitcue_registers.h"

#ifdef __cplusplus
extern "C" {
#endif

/* The way to a core's registers. Offsets are in bytes, and every access is of a whole word. */
typedef struct {
    uint32_t (*read)(void *context, uint32_t offset);
    void (*write)(void *context, uint32_t offset, uint32_t value);
    void *context;
} gaitcue_bus_t;

typedef enum {
    GAITCUE_OK = 0,
    /* Something else answers at that address. */
    GAITCUE_WRONG_ID,
    /* The core is of another version than this driver. Build the bitstream again with the gaitcue that wrote this. */
    GAITCUE_WRONG_VERSION,
    /* The model was packed for another core. Nothing was written. */
    GAITCUE_DOES_NOT_FIT,
    /* A setting is too large for its register. Nothing was written. */
    GAITCUE_OUT_OF_RANGE,
    /* A word read back wrong. After a load, the core is left disabled. */
    GAITCUE_READ_BACK_WRONG
} gaitcue_status_t;

/* The cue controller's settings. The thresholds are scores, and the times are in samples. */
typedef struct {
    int16_t on;
    int16_t off;
    uint16_t confirm_samples;
    uint16_t release_samples;
    uint16_t pause_samples;
    uint8_t tempo_bpm;
} gaitcue_cue_t;

typedef struct {
    uint32_t offset;
    uint32_t value;
} gaitcue_register_t;

/* What one of the core's parameters must be: this value, or if `or_more` is set, no less. */
typedef struct {
    uint32_t offset;
    uint32_t value;
    bool or_more;
} gaitcue_requirement_t;

typedef struct {
    uint32_t number; /* for table_select */
    const uint32_t *words;
    size_t word_count;
} gaitcue_table_t;

/* A model, packed for one core. `gaitcue hls` writes one of these. */
typedef struct {
    const gaitcue_requirement_t *requirements;
    size_t requirement_count;
    const gaitcue_table_t *tables;
    size_t table_count;
    const gaitcue_register_t *registers;
    size_t register_count;
    gaitcue_cue_t cue;

    /* A sample is one transfer of sample_lanes 16-bit numbers, of which the first are its channels. */
    size_t channels;
    size_t sample_lanes;
    /* A sample gives result_words 32-bit words, of which the first are its outputs. */
    size_t outputs;
    size_t result_words;

    /* An input times its gain, plus its offset, times input_scale, is rounded and limited. That integer times
     * input_step is the sample. */
    const float *input_gains;
    const float *input_offsets;
    float input_scale;
    int32_t input_low;
    int32_t input_high;
    int32_t input_step;
    /* A score times its output's gain, plus its offset, is that output before any final activation. */
    const float *output_gains;
    const float *output_offsets;
} gaitcue_model_t;

typedef struct {
    int16_t score;
    bool freeze;
    bool cue;
    bool beat;
} gaitcue_result_t;

/* For a core whose registers are mapped, uncached, at this address. */
gaitcue_bus_t gaitcue_mapped_bus(void *base);

/* Whether the core is one of gaitcue's, and can run the model. It only reads. */
gaitcue_status_t gaitcue_check(const gaitcue_bus_t *bus, const gaitcue_model_t *model);

/* Writes a model, reads it back, and enables the core. A core powers up holding the model that it was built from. */
gaitcue_status_t gaitcue_load(const gaitcue_bus_t *bus, const gaitcue_model_t *model);

/* It may be called while samples flow. */
gaitcue_status_t gaitcue_set_cue(const gaitcue_bus_t *bus, const gaitcue_cue_t *cue);

/* Forgets the past, and drops any samples in progress. Call it after a break in time. */
void gaitcue_restart(const gaitcue_bus_t *bus);

/* From the model's `channels` inputs, in its own units, to the `sample_lanes` numbers of one transfer. */
void gaitcue_pack_sample(const gaitcue_model_t *model, const float *inputs, int16_t *lanes);

gaitcue_result_t gaitcue_unpack_result(uint32_t word);

/* From the score of the model's output number `output` to its own units, before any final activation. */
float gaitcue_output(const gaitcue_model_t *model, size_t output, int16_t score);

#ifdef __cplusplus
}
#endif

#endif
