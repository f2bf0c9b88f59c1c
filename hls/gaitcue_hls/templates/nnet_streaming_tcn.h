// The layers of a streaming TCN. Each call takes one time step from its streams and gives one.
// Streams carry integers. CONFIG_T::sum_t puts the binary point where the result is to be cut,
// so that assigning it to the output type rounds half to even and saturates.
#ifndef NNET_STREAMING_TCN_H_
#define NNET_STREAMING_TCN_H_

#include "ap_fixed.h"
#include "hls_stream.h"

namespace nnet {

template <class CONFIG_T, class res_T> typename res_T::value_type requantise(int sum) {
    #pragma HLS INLINE
    typename CONFIG_T::sum_t exact;
    exact.range() = sum;
    return exact;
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
    res.write(result);
}

// Keeps the last (kernel - 1) * dilation inputs in a ring, and multiplies only the real taps.
// Weights are [filter][tap][channel], the oldest tap first. One tap of one filter takes a cycle.
template <class CONFIG_T, class data_T, class res_T>
void causal_conv(hls::stream<data_T> &data, hls::stream<res_T> &res,
                 const typename CONFIG_T::weight_t weights[CONFIG_T::n_out * CONFIG_T::kernel * CONFIG_T::n_in],
                 const typename CONFIG_T::bias_t biases[CONFIG_T::n_out]) {
    const int channels = CONFIG_T::n_in, kernel = CONFIG_T::kernel;
    const int length = (kernel - 1) * CONFIG_T::dilation + 1;
    #pragma HLS ARRAY_RESHAPE variable=weights cyclic factor=channels

    static short ring[length][channels];
    #pragma HLS ARRAY_RESHAPE variable=ring complete dim=2
    // Inputs from before the reset count as zero, so the ring itself needs no reset.
    static int head = 0, filled = 0;
    #pragma HLS RESET variable=head
    #pragma HLS RESET variable=filled

    const data_T input = data.read();
Store:
    for (int channel = 0; channel < channels; channel++) {
        #pragma HLS UNROLL
        ring[head][channel] = input[channel].to_int();
    }

    short taps[kernel][channels];
    #pragma HLS ARRAY_PARTITION variable=taps complete dim=2
Gather:
    for (int tap = 0; tap < kernel; tap++) {
        #pragma HLS PIPELINE II=1
        const int delay = (kernel - 1 - tap) * CONFIG_T::dilation;
        const int slot = head >= delay ? head - delay : head - delay + length;
        for (int channel = 0; channel < channels; channel++) {
            taps[tap][channel] = delay > filled ? 0 : ring[slot][channel];
        }
    }
    head = head == length - 1 ? 0 : head + 1;
    if (filled < length - 1) filled++;

    res_T result;
    int sum = 0;
Filters:
    for (int filter = 0; filter < CONFIG_T::n_out; filter++) {
    Taps:
        for (int tap = 0; tap < kernel; tap++) {
            #pragma HLS PIPELINE II=1
            if (tap == 0) sum = biases[filter].to_int();
            for (int channel = 0; channel < channels; channel++) {
                sum += weights[(filter * kernel + tap) * channels + channel].to_int() * taps[tap][channel];
            }
            if (tap == kernel - 1) result[filter] = requantise<CONFIG_T, res_T>(sum);
        }
    }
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
    res.write(result);
}

} // namespace nnet

#endif
