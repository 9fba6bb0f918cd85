"""Synthesise speech to train on, from voices of Piper. Needs the package piper-tts.

    python -m simulate.speak speech/ voice.onnx other_voice.onnx

The sentences are words of Python's own manual, in random order.
"""

import argparse
import re
import wave
from pathlib import Path
from pydoc_data.topics import topics

import numpy as np
from piper import PiperVoice, SynthesisConfig
from tqdm import trange


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="for the WAV files")
    parser.add_argument("voices", type=Path, nargs="+")
    parser.add_argument("--count", type=int, default=240, help="of the sentences")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    rng, voices = np.random.default_rng(0), list(map(PiperVoice.load, options.voices))
    text = re.findall(r"\b[a-z]{1,11}\b", " ".join(topics.values()))
    vocabulary = sorted(set(text))
    for index in trange(options.count):
        # Half the words are drawn by their frequency, which gives a natural rhythm.
        words = [rng.choice(text[:20_000] if k % 2 else vocabulary) for k in range(12)]
        words[rng.integers(3, 9)] += rng.choice([",", ""])
        sentence = " ".join(words) + rng.choice([".", "?", "!"])
        pace = SynthesisConfig(length_scale=rng.uniform(0.85, 1.25))
        with wave.open(str(options.folder / f"{index}.wav"), "wb") as file:
            voices[index % len(voices)].synthesize_wav(sentence, file, pace)


if __name__ == "__main__":
    main()
