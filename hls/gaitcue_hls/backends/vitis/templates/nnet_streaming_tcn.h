// The layers of a streaming TCN. Each call takes one time step from its streams and gives one.
// Streams carry integers. CONFIG_T::sum_t puts the binary point where the result is to be cut,
// so that assigning it to the output type rounds half to even and saturates.
#ifndef NNET_STREAMING_TCN_H_
#define NNET_STREAMING_TCN_H_

#include "ap_fixed.h"
#include "hls_stream.h"
#include "nnet_probe.h"

namespace nnet {

template <class CONFIG_T, class res_T> typename res_T::value_type requantise(long long sum) {
    #pragma HLS INLINE
    typename CONFIG_T::sum_t exact;
    exact.range() = sum;
    const typename res_T::value_type rounded = exact;
    return rounded > CONFIG_T::high ? typename res_T::value_type(CONFIG_T::high) : rounded;
}

template <class CONFIG_T, class data_T, class res_T>
void quantise_sample(hls::stream<data_T> &data, hls::stream<res_T> &res) {
    const data_T sample = data.read();
    res_T result;
Channels:
    for (int channel = 0; channel < CONFIG_T::n_in; channel++) {
        #pragma HLS UNROLL
        result[channel] = requantise<CONFIG_T, res_T>(sample[channel].to_int());
    }
    record(result);
    res.write(result);
}

// Keeps the last (kernel - 1) * dilation inputs in a ring, and multiplies only the real taps.
// A cycle multiplies tile_terms inputs for each of tile_filters filters, which is how ReuseFactor is
// met. The weights lie in the order of their use; a filter's terms are [tap][channel], oldest first.
// A filter reads only the channels of its own group.
template <class CONFIG_T, class data_T, class res_T>
void causal_conv(hls::stream<data_T> &data, hls::stream<res_T> &res,
                 const typename CONFIG_T::weight_t weights[CONFIG_T::n_out * CONFIG_T::kernel * CONFIG_T::n_in / CONFIG_T::groups],
                 const typename CONFIG_T::bias_t biases[CONFIG_T::n_out]) {
    const int channels = CONFIG_T::n_in, kernel = CONFIG_T::kernel;
    const int length = (kernel - 1) * CONFIG_T::dilation + 1;
    const int tile_filters = CONFIG_T::tile_filters, tile_terms = CONFIG_T::tile_terms;
    const int group_channels = channels / CONFIG_T::groups, group_filters = CONFIG_T::n_out / CONFIG_T::groups;
    const int group_terms = kernel * group_channels;
    const int multipliers = tile_filters * tile_terms, blocks = group_terms / tile_terms;
    #pragma HLS ARRAY_RESHAPE variable=weights cyclic factor=multipliers
    #pragma HLS ARRAY_RESHAPE variable=biases cyclic factor=tile_filters

    static short ring[length][channels];
    #pragma HLS ARRAY_RESHAPE variable=ring complete dim=2
    // Inputs from before the reset count as zero, so the ring itself needs no reset.
    static int head = 0, filled = 0;
    #pragma HLS RESET variable=head
    #pragma HLS RESET variable=filled
    if (restarted<CONFIG_T>()) head = filled = 0;

    const data_T input = data.read();
Store:
    for (int channel = 0; channel < channels; channel++) {
        #pragma HLS UNROLL
        ring[head][channel] = input[channel].to_int();
    }

    short terms[CONFIG_T::groups][group_terms];
    #pragma HLS ARRAY_PARTITION variable=terms complete dim=0
Gather:
    for (int tap = 0; tap < kernel; tap++) {
        #pragma HLS PIPELINE II=1
        const int delay = (kernel - 1 - tap) * CONFIG_T::dilation;
        const int slot = head >= delay ? head - delay : head - delay + length;
        for (int channel = 0; channel < channels; channel++) {
            const int term = tap * group_channels + channel % group_channels;
            terms[channel / group_channels][term] = delay > filled ? 0 : ring[slot][channel];
        }
    }
    head = head == length - 1 ? 0 : head + 1;
    if (filled < length - 1) filled++;

    res_T result;
    int sums[tile_filters];
    #pragma HLS ARRAY_PARTITION variable=sums complete
Tiles:
    for (int tile = 0; tile < CONFIG_T::n_out / tile_filters; tile++) {
    Blocks:
        for (int block = 0; block < blocks; block++) {
            #pragma HLS PIPELINE II=1
            for (int row = 0; row < tile_filters; row++) {
                const int filter = tile * tile_filters + row;
                const int first = (tile * blocks + block) * multipliers + row * tile_terms;
                int sum = block == 0 ? biases[filter].to_int() : sums[row];
                for (int term = 0; term < tile_terms; term++) {
                    sum += weights[first + term].to_int() * terms[filter / group_filters][block * tile_terms + term];
                }
                sums[row] = sum;
                if (block == blocks - 1) {
                    result[filter] = requantise<CONFIG_T, res_T>(sum * (1LL << CONFIG_T::align_shift(filter)));
                }
            }
        }
    }
    record(result);
    res.write(result);
}

// The table has an entry for each value of the input, from the lowest.
template <class CONFIG_T, class data_T, class res_T>
void table_lookup(hls::stream<data_T> &data, hls::stream<res_T> &res,
                  const typename CONFIG_T::weight_t table[CONFIG_T::entries]) {
    const data_T input = data.read();
    res_T result;
Channels:
    for (int channel = 0; channel < CONFIG_T::n_out; channel++) {
        #pragma HLS PIPELINE II=1
        result[channel] = table[input[channel].to_int() - CONFIG_T::lowest_input];
    }
    record(result);
    res.write(result);
}

// Passes the samples from first up to end, counted from the reset, and gives zero at all others.
template <class CONFIG_T, class data_T, class res_T> void mask(hls::stream<data_T> &data, hls::stream<res_T> &res) {
    static int sample = 0;
    #pragma HLS RESET variable=sample
    if (restarted<CONFIG_T>()) sample = 0;
    const bool passes = sample >= CONFIG_T::first && sample < CONFIG_T::end;
    if (sample < CONFIG_T::end) sample++;

    const data_T input = data.read();
    res_T result;
Channels:
    for (int channel = 0; channel < CONFIG_T::n_out; channel++) {
        #pragma HLS UNROLL
        result[channel] = passes ? input[channel].to_int() : 0;
    }
    record(result);
    res.write(result);
}

template <class CONFIG_T, class first_T, class second_T, class res_T>
void residual_add(hls::stream<first_T> &first, hls::stream<second_T> &second, hls::stream<res_T> &res) {
    const first_T a = first.read();
    const second_T b = second.read();
    res_T result;
Channels:
    for (int channel = 0; channel < CONFIG_T::n_out; channel++) {
        #pragma HLS PIPELINE II=1
        result[channel] = requantise<CONFIG_T, res_T>(a[channel].to_int() * (1 << CONFIG_T::first_shift) +
                                                      b[channel].to_int() * (1 << CONFIG_T::second_shift));
    }
    if (CONFIG_T::rounds) record(result);
    res.write(result);
}

template <class CONFIG_T, class data_T, class res_T>
void fork(hls::stream<data_T> &data, hls::stream<res_T> &first, hls::stream<res_T> &second) {
    const data_T input = data.read();
    res_T copy;
Channels:
    for (int channel = 0; channel < CONFIG_T::n_in; channel++) {
        #pragma HLS UNROLL
        copy[channel] = input[channel];
    }
    first.write(copy);
    second.write(copy);
}

} // namespace nnet

#endif
