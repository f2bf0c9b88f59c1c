// The cue controller, which gaitcue/model/cue.py defines. One score for each call.
#ifndef NNET_CUE_H_
#define NNET_CUE_H_

namespace nnet {

struct CueSettings {
    int on, off;
    // These three count samples.
    unsigned confirm, release, pause;
    // Beats in a minute.
    unsigned tempo;
};

struct CueFlags {
    bool freeze, cue, beat;
    // The cue starts with this sample.
    bool starts;
};

// BEAT_PERIOD is the samples in a minute. A freeze may begin only while `allowed`, which never ends one.
template <unsigned BEAT_PERIOD>
CueFlags follow_score(int score, bool allowed, const CueSettings &settings, bool restart) {
    static bool frozen = false, cueing = false;
    // The first counts the samples in a row that have crossed the threshold before this one.
    static unsigned debounce = 0, pause_left = 0, phase = 0;
    if (restart) {
        frozen = cueing = false;
        debounce = pause_left = phase = 0;
    }

    const bool crossing = frozen ? score < settings.off : allowed && score >= settings.on;
    if (!crossing) {
        debounce = 0;
    } else if (debounce >= (frozen ? settings.release : settings.confirm)) {
        debounce = 0;
        frozen = !frozen;
    } else {
        debounce++;
    }

    CueFlags flags;
    flags.freeze = frozen;
    flags.cue = frozen && (cueing || pause_left == 0);
    flags.starts = flags.cue && !cueing;
    flags.beat = flags.cue && phase < BEAT_PERIOD / 4;
    cueing = flags.cue;
    if (cueing) {
        pause_left = settings.pause;
        phase += settings.tempo;
        if (phase >= BEAT_PERIOD) phase -= BEAT_PERIOD;
    } else {
        phase = 0;
        if (pause_left != 0) pause_left--;
    }
    return flags;
}

} // namespace nnet

#endif
