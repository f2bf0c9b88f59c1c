// What only the C simulation needs: a reset for the layers' statics, and a record of their outputs.
#ifndef NNET_PROBE_H_
#define NNET_PROBE_H_

#ifndef __SYNTHESIS__

// Mirrored by csim.py.
struct GaitcueProbe {
    int restarts;
    int *record; // if set, each layer appends its output here
};

extern "C" inline __attribute__((used)) GaitcueProbe *gaitcue_probe() {
    static GaitcueProbe probe = {0, 0};
    return &probe;
}

#endif

namespace nnet {

// True once after each restart of the simulation. In hardware, the reset does that.
template <class CONFIG_T> bool restarted() {
    #pragma HLS INLINE
#ifndef __SYNTHESIS__
    static int seen = 0;
    const int before = seen;
    seen = gaitcue_probe()->restarts;
    return seen != before;
#else
    return false;
#endif
}

template <class res_T> void record(const res_T &result) {
    #pragma HLS INLINE
#ifndef __SYNTHESIS__
    for (unsigned channel = 0; gaitcue_probe()->record && channel < res_T::size; channel++) {
        *gaitcue_probe()->record++ = result[channel].to_int();
    }
#endif
}

} // namespace nnet

#endif
