"""A forward filter over tempo and phase: the rough, rolling answer to "where is the beat?".

There is a state for each candidate period and each hop within it. Belief moves on one state a hop,
and may change tempo only at a beat, where it is also weighed by the onset there.
"""

import numpy as np

from beatd.analysis import network
from beatd.analysis.spectrum import HOP_S, HOPS_PER_FRAME, Doubles, Floats
from beatd.analysis.tempo.candidates import PERIODS_HOPS

TEMPO_STIFFNESS = 60.0  # per unit of relative change from one beat to the next
FRESH_START = 1e-5  # belief, against the best state's, that a new piece begins on any hop
ONSET_WEIGHT_ALONE = 0.9
ONSET_WEIGHT = 0.3  # beside the network
BEAT_WEIGHT = 0.6
BEAT_BIAS = 2.0  # makes the network's logit a likelihood ratio, which favours no tempo
PHASE_WEIGHT = 0.08
PHASE_BINS = 48


def _evidence_weights(learned: bool) -> Floats:
    """Map [onsets, 1, logits] to the log-likelihoods of a beat at each hop, and of each phase."""
    hops = HOPS_PER_FRAME
    weights = np.zeros((hops + 1 + network.OUTPUTS, hops + PHASE_BINS), np.float32)
    weights[:hops, :hops] = np.eye(hops) * (ONSET_WEIGHT if learned else ONSET_WEIGHT_ALONE)
    if learned:
        weights[hops, :hops] = BEAT_WEIGHT * BEAT_BIAS
        from_logits = weights[hops + 1 :]
        from_logits[network.BEAT, :hops] = np.eye(hops) * BEAT_WEIGHT
        classes = np.arange(network.PHASE_CLASSES)[:, None] / network.PHASE_CLASSES
        distance = (classes - np.arange(PHASE_BINS) / PHASE_BINS + 0.5) % 1 - 0.5
        nearness = np.maximum(0, 1 - abs(distance) * network.PHASE_CLASSES)
        from_logits[network.PHASE, hops:] = PHASE_WEIGHT * (nearness - 1 / network.PHASE_CLASSES)
    return weights


class PhaseFilter:
    def __init__(self, learned: bool) -> None:
        hops, periods = HOPS_PER_FRAME, PERIODS_HOPS
        ends = np.cumsum(periods)
        self._period_of = np.repeat(periods, periods)
        self._position_of = np.arange(ends[-1]) - np.repeat(ends - periods, periods)
        phases = self._position_of / self._period_of
        self._likelihood_of = hops + np.rint(phases * PHASE_BINS).astype(np.intp) % PHASE_BINS
        # Row h: the states that reach a beat at the frame's hop h, and where they are at its end.
        self._leaving = ends - 1 - np.arange(hops)[:, None]
        self._entering = ends - periods + hops - 1 - np.arange(hops)[:, None]
        changes = np.exp(-TEMPO_STIFFNESS * abs(np.log(periods[:, None] / periods)))
        changes[changes < 1e-6] = 0  # spares the CPU denormal numbers
        self._changes = (changes / changes.sum(axis=1, keepdims=True)).astype(np.float32)
        self._transitions = self._changes.copy()

        self._belief = np.ones(ends[-1], np.float32)
        self._moved, self._to_move = self._belief[hops:], self._belief[:-hops]
        self._scratch = np.zeros_like(self._belief)
        self._left, self._entered = np.zeros((2, hops, len(periods)), np.float32)
        self._likelihoods = np.ones(hops + PHASE_BINS, np.float32)
        self._beat_likelihoods = self._likelihoods[:hops, None]
        self._evidence = np.zeros(hops + 1 + network.OUTPUTS, np.float32)
        self._evidence[hops] = 1
        self._onsets, self._logits = self._evidence[:hops], self._evidence[hops + 1 :]
        self._fresh_start = np.full_like(self._left, FRESH_START)
        self.set_learned(learned)

    def set_learned(self, learned: bool) -> None:
        """Say whether `process` will be given the network's logits."""
        self._weights = _evidence_weights(learned)

    def set_tempo_evidence(self, log_likelihood_per_s: Doubles) -> None:
        """Weigh each candidate tempo from now on."""
        per_beat = (log_likelihood_per_s - log_likelihood_per_s.max()) * PERIODS_HOPS * HOP_S
        np.multiply(
            self._changes, np.exp(np.maximum(per_beat, -12)).astype(np.float32), self._transitions
        )

    def process(self, onsets: list[float], logits: Floats | None) -> None:
        """Move on one frame, and weigh every state by what was heard in it."""
        self._onsets[:] = onsets
        if logits is not None:
            self._logits[:] = logits
        self._evidence.dot(self._weights, self._likelihoods)
        np.exp(self._likelihoods, self._likelihoods)
        self._advance()
        if logits is not None:
            self._likelihoods.take(self._likelihood_of, out=self._scratch, mode="wrap")
            np.multiply(self._belief, self._scratch, self._belief)

    def coast(self) -> None:
        """Move on one frame that was not heard."""
        self._likelihoods[:] = 1
        self._advance()

    def _advance(self) -> None:
        entered = self._entered
        self._belief.take(self._leaving, out=self._left, mode="wrap")
        np.add(self._left, self._fresh_start, self._left)
        self._left.dot(self._transitions, entered)
        np.multiply(entered, self._beat_likelihoods, entered)
        self._moved[:] = self._to_move
        self._belief[self._entering] = entered

    def best(self) -> tuple[float, float]:
        """Return the likeliest period and the time since its beat, in seconds.

        This also rescales the belief, so call it every few frames.
        """
        state = self._belief.argmax()
        self._belief *= 1 / self._belief[state]
        return self._period_of.item(state) * HOP_S, self._position_of.item(state) * HOP_S

    def reset(self) -> None:
        """Believe in everything equally."""
        self._belief[:] = 1
