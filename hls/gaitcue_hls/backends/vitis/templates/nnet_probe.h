// What only the C simulation needs: a record of each layer's output.
#ifndef NNET_PROBE_H_
#define NNET_PROBE_H_

#ifndef __SYNTHESIS__

// If this points somewhere, each layer appends its output there. csim.py sets it.
extern "C" inline __attribute__((used)) int **gaitcue_record() {
    static int *next = 0;
    return &next;
}

#endif

namespace nnet {

template <int CHANNELS, class value_T> void record(const value_T values[CHANNELS]) {
    #pragma HLS INLINE
#ifndef __SYNTHESIS__
    int *&next = *gaitcue_record();
    for (int channel = 0; next && channel < CHANNELS; channel++) *next++ = values[channel].to_int();
#endif
}

} // namespace nnet

#endif
