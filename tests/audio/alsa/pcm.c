/* An ALSA plugin that captures as hardware does: for one client, in one format, a period at a time
 * into a mapped buffer, by a clock of its own. */
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <sys/file.h>
#include <sys/timerfd.h>

#include "rack.h"

typedef struct {
    snd_pcm_ioplug_t plug;
    const Slot *card;
    int serial, claim;
    const short *sound;
    size_t sound_frames;
    int clock_hz;         /* 0 while stopped */
    double period_began_s; /* of the period that is being recorded */
    unsigned long written_frames;
} Capture;

static double monotonic_s(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

static struct timespec just_after(double time_s) {
    long long ns = time_s * 1e9 + 1;
    return (struct timespec){ns / 1000000000, ns % 1000000000};
}

static int is_pulled(const Capture *self) { return self->card->serial != self->serial; }

static double period_s(const Capture *self) { return (double)self->plug.period_size / self->clock_hz; }

static int set_clock(Capture *self) {
    self->clock_hz = self->card->clock_hz;
    struct itimerspec interrupts = {
        .it_value = just_after(self->period_began_s + period_s(self) + 1e-6),
        .it_interval = just_after(period_s(self))};
    return timerfd_settime(self->plug.poll_fd, TFD_TIMER_ABSTIME, &interrupts, NULL);
}

static void record_period(Capture *self) {
    snd_pcm_ioplug_t *plug = &self->plug;
    const Slot *card = self->card;
    const int width = snd_pcm_format_physical_width(plug->format) / 8;
    const int shift = snd_pcm_format_width(plug->format) - 16;
    const int is_big_endian = snd_pcm_format_big_endian(plug->format) == 1;
    const double stride = (double)card->sound_rate_hz / self->clock_hz;
    unsigned char *buffer = snd_pcm_ioplug_mmap_areas(plug)->addr;
    size_t row = self->written_frames % plug->buffer_size;
    double place = (self->period_began_s - card->epoch_s) * card->sound_rate_hz;
    place -= (size_t)place / self->sound_frames * self->sound_frames;

    for (size_t left = plug->period_size; left; left--) {
        unsigned word = (unsigned)self->sound[(size_t)place] << shift;
        if (is_big_endian) word = __builtin_bswap32(word) >> 8 * (4 - width);
        unsigned char *out = buffer + row * plug->channels * width;
        for (unsigned channel = 0; channel < plug->channels; channel++)
            for (int byte = 0; byte < width; byte++)
                *out++ = card->live_channels >> channel & 1 ? word >> 8 * byte : 0;
        if (++row == plug->buffer_size) row = 0;
        if ((place += stride) >= self->sound_frames) place -= self->sound_frames;
    }
    self->written_frames += plug->period_size;
    self->period_began_s += period_s(self);
}

static snd_pcm_sframes_t on_pointer(snd_pcm_ioplug_t *plug) {
    Capture *self = plug->private_data;
    if (is_pulled(self)) return -ENODEV;
    if (self->clock_hz && self->clock_hz != self->card->clock_hz) set_clock(self);
    while (self->clock_hz && self->period_began_s + period_s(self) <= monotonic_s()) {
        record_period(self);
        if (self->written_frames - plug->appl_ptr >= plug->buffer_size) return -EPIPE;
    }
    return self->written_frames % plug->buffer_size;
}

static int on_stop(snd_pcm_ioplug_t *plug) {
    ((Capture *)plug->private_data)->clock_hz = 0;
    return timerfd_settime(plug->poll_fd, 0, &(struct itimerspec){0}, NULL);
}

static int on_prepare(snd_pcm_ioplug_t *plug) {
    Capture *self = plug->private_data;
    self->written_frames = 0;
    return is_pulled(self) ? -ENODEV : on_stop(plug);
}

static int on_start(snd_pcm_ioplug_t *plug) {
    Capture *self = plug->private_data;
    self->period_began_s = monotonic_s();
    return set_clock(self);
}

static int on_poll(snd_pcm_ioplug_t *plug, struct pollfd *fds, unsigned count, unsigned short *events) {
    unsigned long long interrupts;
    int is_due = read(plug->poll_fd, &interrupts, sizeof interrupts) > 0;
    *events = is_pulled(plug->private_data) ? POLLERR : is_due ? POLLIN : 0;
    return 0;
}

static int on_close(snd_pcm_ioplug_t *plug) {
    Capture *self = plug->private_data;
    munmap((void *)self->sound, self->sound_frames * sizeof *self->sound);
    close(self->claim);
    close(plug->poll_fd);
    free(self);
    return 0;
}

static const snd_pcm_ioplug_callback_t CALLBACKS = {
    .prepare = on_prepare, .start = on_start, .stop = on_stop,
    .pointer = on_pointer, .poll_revents = on_poll, .close = on_close};

static void allow(snd_pcm_ioplug_t *plug, int parameter, unsigned value) {
    snd_pcm_ioplug_set_param_list(plug, parameter, 1, &value);
}

SND_PCM_PLUGIN_DEFINE_FUNC(rack) {
    snd_config_t *node;
    long number = -1, device = 0;
    if (snd_config_search(conf, "card", &node) == 0) snd_config_get_integer(node, &number);
    if (snd_config_search(conf, "device", &node) == 0) snd_config_get_integer(node, &device);
    const Slot *card = card_at(number);
    if (!card || device >= card->pcm_count || stream != SND_PCM_STREAM_CAPTURE) return -ENOENT;

    char file[64];
    sprintf(file, "claim-%ld-%ld", number, device);
    int claim = open_in_rack(file, O_RDONLY | O_CREAT);
    if (flock(claim, LOCK_EX | LOCK_NB) < 0) {
        close(claim);
        return -EBUSY;
    }
    sprintf(file, "sound-%d", card->serial);
    int sound = open_in_rack(file, O_RDONLY);
    size_t sound_bytes = lseek(sound, 0, SEEK_END);

    Capture *self = malloc(sizeof *self);
    *self = (Capture){
        .plug = {.version = SND_PCM_IOPLUG_VERSION, .name = "rack", .mmap_rw = 1,
                 .poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK | TFD_CLOEXEC),
                 .poll_events = POLLIN, .callback = &CALLBACKS, .private_data = self},
        .card = card, .serial = card->serial, .claim = claim,
        .sound = mmap(NULL, sound_bytes, PROT_READ, MAP_SHARED, sound, 0),
        .sound_frames = sound_bytes / sizeof *self->sound};
    close(sound);
    int status = snd_pcm_ioplug_create(&self->plug, name, stream, mode);
    if (status < 0) return status;

    const unsigned interleaved[] = {SND_PCM_ACCESS_MMAP_INTERLEAVED, SND_PCM_ACCESS_RW_INTERLEAVED};
    snd_pcm_ioplug_set_param_list(&self->plug, SND_PCM_IOPLUG_HW_ACCESS, 2, interleaved);
    allow(&self->plug, SND_PCM_IOPLUG_HW_FORMAT, snd_pcm_format_value(card->format));
    allow(&self->plug, SND_PCM_IOPLUG_HW_CHANNELS, card->channels);
    allow(&self->plug, SND_PCM_IOPLUG_HW_RATE, card->rate_hz);
    snd_pcm_ioplug_set_param_minmax(&self->plug, SND_PCM_IOPLUG_HW_PERIODS, 2, 256);
    snd_pcm_ioplug_set_param_minmax(&self->plug, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 128, 256 << 10);
    *pcmp = self->plug.pcm;
    return 0;
}

SND_PCM_PLUGIN_SYMBOL(rack);
