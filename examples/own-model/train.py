"""Train a small PyTorch network on ecg-segment's NPZ, and save it as ONNX.

python train.py beats.npz mine.onnx
"""

import sys

import numpy as np
import torch

CLASSES = "NSVFQ"
STEPS, BATCH = 600, 256


def main(segments: str, output: str) -> None:
    data = np.load(segments)
    known = np.isin(data["label"], list(CLASSES))
    values = torch.from_numpy(data["values"][known])
    labels = torch.tensor([CLASSES.index(label) for label in data["label"][known]])

    torch.manual_seed(0)
    layers = torch.nn.Linear(values.shape[1], 64), torch.nn.ReLU(), torch.nn.Linear(64, len(CLASSES))
    network = torch.nn.Sequential(*layers)
    optimizer = torch.optim.AdamW(network.parameters(), 3e-3)
    for rows in torch.randint(len(labels), (STEPS, BATCH)):
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(network(values[rows]), labels[rows]).backward()
        optimizer.step()
    torch.onnx.export(network.eval(), (values[:1],), output, input_names=["values"], dynamo=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
