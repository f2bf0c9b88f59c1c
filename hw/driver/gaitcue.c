#include "gaitcue.h"

#include <math.h>

#define CUE_REGISTER_COUNT 6

static uint32_t read_mapped(void *base, uint32_t offset) { return ((volatile uint32_t *)base)[offset / 4]; }

static void write_mapped(void *base, uint32_t offset, uint32_t value) {
    ((volatile uint32_t *)base)[offset / 4] = value;
}

gaitcue_bus_t gaitcue_mapped_bus(void *base) {
    const gaitcue_bus_t bus = {read_mapped, write_mapped, base};
    return bus;
}

static uint32_t read_register(const gaitcue_bus_t *bus, uint32_t offset) { return bus->read(bus->context, offset); }

static void write_register(const gaitcue_bus_t *bus, uint32_t offset, uint32_t value) {
    bus->write(bus->context, offset, value);
}

/* Whether the value reads back. */
static bool write_checked(const gaitcue_bus_t *bus, uint32_t offset, uint32_t value) {
    write_register(bus, offset, value);
    return read_register(bus, offset) == value;
}

static bool write_registers(const gaitcue_bus_t *bus, const gaitcue_register_t *registers, size_t count) {
    for (size_t n = 0; n < count; n++) {
        if (!write_checked(bus, registers[n].offset, registers[n].value)) return false;
    }
    return true;
}

static void write_table(const gaitcue_bus_t *bus, const gaitcue_table_t *table) {
    write_register(bus, GAITCUE_REG_TABLE_SELECT, table->number);
    for (size_t n = 0; n < table->word_count; n++) write_register(bus, GAITCUE_REG_TABLE_DATA, table->words[n]);
}

static bool holds_table(const gaitcue_bus_t *bus, const gaitcue_table_t *table) {
    write_register(bus, GAITCUE_REG_TABLE_SELECT, table->number);
    for (size_t n = 0; n < table->word_count; n++) {
        if (read_register(bus, GAITCUE_REG_TABLE_DATA) != table->words[n]) return false;
    }
    return true;
}

static uint32_t threshold_bits(const gaitcue_bus_t *bus) {
    return GAITCUE_THRESHOLD_BITS + read_register(bus, GAITCUE_REG_EXTRA_ACTIVATION_BITS);
}

static bool is_threshold(int16_t score, uint32_t bits) {
    const int32_t limit = (int32_t)1 << (bits - 1);
    return score >= -limit && score < limit;
}

/* In two's complement, as it reads back. */
static uint32_t threshold_word(int16_t score, uint32_t bits) { return (uint32_t)score & (((uint32_t)1 << bits) - 1); }

gaitcue_status_t gaitcue_check(const gaitcue_bus_t *bus, const gaitcue_model_t *model) {
    if (read_register(bus, GAITCUE_REG_ID) != GAITCUE_CORE_ID) return GAITCUE_WRONG_ID;
    if (read_register(bus, GAITCUE_REG_VERSION) != GAITCUE_CORE_VERSION) return GAITCUE_WRONG_VERSION;
    for (size_t n = 0; n < model->requirement_count; n++) {
        const gaitcue_requirement_t *required = &model->requirements[n];
        const uint32_t found = read_register(bus, required->offset);
        if (found < required->value || (found > required->value && !required->or_more)) return GAITCUE_DOES_NOT_FIT;
    }
    return GAITCUE_OK;
}

gaitcue_status_t gaitcue_load(const gaitcue_bus_t *bus, const gaitcue_model_t *model) {
    gaitcue_status_t status = gaitcue_check(bus, model);
    if (status != GAITCUE_OK) return status;
    const uint32_t bits = threshold_bits(bus);
    if (!is_threshold(model->cue.on, bits) || !is_threshold(model->cue.off, bits)) return GAITCUE_OUT_OF_RANGE;

    if (!write_checked(bus, GAITCUE_REG_ENABLE, 0)) return GAITCUE_READ_BACK_WRONG;
    gaitcue_restart(bus);
    for (size_t n = 0; n < model->table_count; n++) write_table(bus, &model->tables[n]);
    for (size_t n = 0; n < model->table_count; n++) {
        if (!holds_table(bus, &model->tables[n])) return GAITCUE_READ_BACK_WRONG;
    }
    if (!write_registers(bus, model->registers, model->register_count)) return GAITCUE_READ_BACK_WRONG;
    status = gaitcue_set_cue(bus, &model->cue);
    if (status != GAITCUE_OK) return status;
    return write_checked(bus, GAITCUE_REG_ENABLE, 1) ? GAITCUE_OK : GAITCUE_READ_BACK_WRONG;
}

gaitcue_status_t gaitcue_set_cue(const gaitcue_bus_t *bus, const gaitcue_cue_t *cue) {
    const uint32_t bits = threshold_bits(bus);
    const gaitcue_register_t registers[CUE_REGISTER_COUNT] = {
        {GAITCUE_REG_CUE_ON, threshold_word(cue->on, bits)}, {GAITCUE_REG_CUE_OFF, threshold_word(cue->off, bits)},
        {GAITCUE_REG_CUE_CONFIRM, cue->confirm_samples}, {GAITCUE_REG_CUE_RELEASE, cue->release_samples},
        {GAITCUE_REG_CUE_PAUSE, cue->pause_samples},     {GAITCUE_REG_CUE_TEMPO, cue->tempo_bpm},
    };
    if (!is_threshold(cue->on, bits) || !is_threshold(cue->off, bits)) return GAITCUE_OUT_OF_RANGE;
    return write_registers(bus, registers, CUE_REGISTER_COUNT) ? GAITCUE_OK : GAITCUE_READ_BACK_WRONG;
}

void gaitcue_restart(const gaitcue_bus_t *bus) { write_register(bus, GAITCUE_REG_RESTART, 1); }

void gaitcue_pack_sample(const gaitcue_model_t *model, const float *inputs, int16_t *lanes) {
    for (size_t lane = 0; lane < model->sample_lanes; lane++) lanes[lane] = 0;
    for (size_t channel = 0; channel < model->channels; channel++) {
        /* The product is rounded before the sum, as it is in Python. volatile keeps a compiler from fusing the two. */
        const volatile float product = inputs[channel] * model->input_gains[channel];
        const volatile float scaled = product + model->input_offsets[channel];
        float value = scaled * model->input_scale;
        if (isnan(value)) value = 0;
        if (value < (float)model->input_low) value = (float)model->input_low;
        if (value > (float)model->input_high) value = (float)model->input_high;
        /* In the default rounding mode, this rounds half to even. */
        lanes[channel] = (int16_t)(lrintf(value) * model->input_step);
    }
}

gaitcue_result_t gaitcue_unpack_result(uint32_t word) {
    gaitcue_result_t result;
    result.score = (int16_t)((int32_t)(word & 0x7FFF) - (int32_t)(word & 0x8000));
    result.freeze = (word & GAITCUE_RESULT_FREEZE) != 0;
    result.cue = (word & GAITCUE_RESULT_CUE) != 0;
    result.beat = (word & GAITCUE_RESULT_BEAT) != 0;
    return result;
}

float gaitcue_output(const gaitcue_model_t *model, size_t output, int16_t score) {
    const volatile float product = (float)score * model->output_gains[output];
    return product + model->output_offsets[output];
}
