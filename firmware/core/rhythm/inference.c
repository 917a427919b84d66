#include "inference.h"

#include "clock.h"

static const uint32_t INPUTS[ECG_RHYTHM_NETS] = {ECG_WAVE_TICKS, ECG_RUN_INPUTS, ECG_NOISE_INPUTS, ECG_AF_INPUTS};
static const uint32_t OUTPUTS[ECG_RHYTHM_NETS] = {ECG_WAVE_CLASSES, 2, 2, 3};

bool ecg_open_network(ecg_rhythm *rhythm, int net, const void *program, size_t size)
{
    ecg_net *opened = &rhythm->nets[net];
    return ecg_net_open(opened, program, size) == ECG_NET_OK && opened->inputs == INPUTS[net] &&
           opened->outputs == OUTPUTS[net];
}

void ecg_infer(ecg_rhythm *rhythm, int net, ecg_span span, float *p)
{
    if (rhythm->observer)
        rhythm->observer(rhythm->context, net, span, rhythm->input, (int)INPUTS[net]);
    for (uint32_t i = 0; i < OUTPUTS[net]; i++)
        p[i] = i ? 0.0f : 1.0f;
    if (rhythm->nets[net].program) {
        ecg_net_run(&rhythm->nets[net], rhythm->input, p, rhythm->arena);
        ecg_softmax(p, (int)OUTPUTS[net]);
    }
}

void ecg_wave_be_sure(float *p, int kind)
{
    for (int i = 0; i < ECG_WAVE_CLASSES; i++)
        p[i] = i == kind ? 1.0f : 0.0f;
}

void ecg_classify_wave(ecg_rhythm *rhythm, const ecg_lead *lead, int64_t end, int64_t first, int64_t stop, float *p)
{
    const ecg_span second = {ecg_sample_at(rhythm, end - 2 * ECG_TICK_HZ), ecg_sample_at(rhythm, end - ECG_TICK_HZ)};
    if (ecg_lead_window(lead, end, first, stop, rhythm->input))
        ecg_infer(rhythm, ECG_NET_WAVEFORM, second, p);
    else
        ecg_wave_be_sure(p, ECG_WAVE_NOISE);
}
