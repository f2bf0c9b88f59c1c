// The band-energy front end, which gaitcue/model/band_energy.py defines. One sample in mg for each call.
#ifndef NNET_BAND_ENERGY_H_
#define NNET_BAND_ENERGY_H_

#include "hls_stream.h"
#include "nnet_probe.h"
#include "nnet_step.h"

namespace nnet {

inline unsigned floor_root(unsigned square) {
    unsigned root = 0;
Bits:
    for (int place = 15; place >= 0; place--) {
        const unsigned bit = 1u << place;
        if ((root | bit) * (root | bit) <= square) root |= bit;
    }
    return root;
}

// Sixteen steps an octave, linear within each.
inline int stepped_log(unsigned level) {
    int exponent = 4;
Bits:
    for (int bit = 5; bit < 21; bit++) {
        #pragma HLS UNROLL
        if (level >> bit) exponent = bit;
    }
    return 16 * exponent + ((level >> (exponent - 4)) & 15);
}

template <class CONFIG_T, class data_T, class res_T>
void band_energy(hls::stream<data_T> &data, hls::stream<res_T> &res, bool restart) {
    const int sensors = CONFIG_T::n_in / 3, bands = CONFIG_T::bands, windows = CONFIG_T::windows;
    // A sensor's magnitude, if a band needs it, counts as its fourth axis.
    const int axes = bands > CONFIG_T::magnitude_band ? 4 : 3, channels = sensors * axes;
    static int x1[channels], x2[channels], y1[bands][channels], y2[bands][channels];
    static unsigned totals[CONFIG_T::n_out];
    // The first sample after a restart ignores the arrays, so that they need no reset.
    static bool fresh = true;
    #pragma HLS RESET variable=fresh
    if (restart) fresh = true;

    typename data_T::value_type sample[CONFIG_T::n_in];
    #pragma HLS ARRAY_PARTITION variable=sample complete
    read_step<CONFIG_T::n_in>(data, sample);
    int differences[channels];
Sensors:
    for (int sensor = 0; sensor < sensors; sensor++) {
        unsigned square = 0;
    Differences:
        for (int axis = 0; axis < axes; axis++) {
            const int channel = sensor * axes + axis;
            const int x = axis < 3 ? sample[sensor * 3 + axis].to_int() : (int)floor_root(square);
            if (axis < 3) square += x * x;
            differences[channel] = fresh ? 0 : (x - x2[channel]) * (1 << CONFIG_T::filter_fraction_bits);
            x2[channel] = fresh ? x : x1[channel];
            x1[channel] = x;
        }
    }

    typename res_T::value_type result[CONFIG_T::n_out];
    #pragma HLS ARRAY_PARTITION variable=result complete
Bands:
    for (int index = 0; index < sensors * bands; index++) {
        const int band = index % bands;
        const bool of_magnitude = band == CONFIG_T::magnitude_band;
        const int first = index / bands * axes + (of_magnitude ? 3 : 0);
        unsigned energy = 0;
    Axes:
        for (int axis = 0; axis < 3; axis++) {
            #pragma HLS PIPELINE II=1
            // The loop's bound is a constant, so that Vitis can count its cycles.
            if (of_magnitude && axis > 0) continue;
            const int channel = first + axis;
            const long long last = fresh ? 0 : y1[band][channel], before = fresh ? 0 : y2[band][channel];
            const int y = ((long long)differences[channel] * CONFIG_T::band_gain(band) +
                           last * CONFIG_T::band_feedback1(band) + before * CONFIG_T::band_feedback2(band) +
                           (1 << (CONFIG_T::coefficient_bits - 1))) >> CONFIG_T::coefficient_bits;
            y2[band][channel] = last;
            y1[band][channel] = y;
            const int coarse = (y + (1 << (CONFIG_T::norm_shift - 1))) >> CONFIG_T::norm_shift;
            energy += coarse * coarse;
        }
        const unsigned norm = floor_root(energy);
    Windows:
        for (int window = 0; window < windows; window++) {
            #pragma HLS PIPELINE II=1
            const int feature = index * windows + window, shift = CONFIG_T::window_shift(window);
            const unsigned total = fresh ? 0 : totals[feature];
            totals[feature] = total + norm - (total >> shift);
            // The output type saturates.
            result[feature] = stepped_log((totals[feature] << 4 >> shift) + CONFIG_T::log_floor) - CONFIG_T::log_offset;
        }
    }
    fresh = false;
    record<CONFIG_T::n_out>(result);
    write_step<CONFIG_T::n_out>(res, result);
}

} // namespace nnet

#endif
