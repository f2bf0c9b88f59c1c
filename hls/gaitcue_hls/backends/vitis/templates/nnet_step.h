// Moving one time step of a tensor through a stream. Vitis takes a stream of at most 4,096 bits, so a
// wide tensor travels in several transfers, and the last of those may have unused lanes.
#ifndef NNET_STEP_H_
#define NNET_STEP_H_

#include "hls_stream.h"

namespace nnet {

template <int CHANNELS, class data_T>
void read_step(hls::stream<data_T> &data, typename data_T::value_type values[CHANNELS]) {
    #pragma HLS INLINE
    const int lanes = data_T::size;
Transfers:
    for (int first = 0; first < CHANNELS; first += lanes) {
        #pragma HLS UNROLL
        const data_T transfer = data.read();
        for (int lane = 0; lane < lanes; lane++) {
            #pragma HLS UNROLL
            if (first + lane < CHANNELS) values[first + lane] = transfer[lane];
        }
    }
}

template <int CHANNELS, class res_T>
void write_step(hls::stream<res_T> &res, const typename res_T::value_type values[CHANNELS]) {
    #pragma HLS INLINE
    const int lanes = res_T::size;
Transfers:
    for (int first = 0; first < CHANNELS; first += lanes) {
        #pragma HLS UNROLL
        res_T transfer;
        for (int lane = 0; lane < lanes; lane++) {
            #pragma HLS UNROLL
            transfer[lane] = values[first + lane < CHANNELS ? first + lane : 0];
        }
        res.write(transfer);
    }
}

} // namespace nnet

#endif
