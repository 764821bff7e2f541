"""
A PyTorch head under augmentation
=================================

A linear head learns digits from a frozen layer of random features. Each image is shifted at random by up to a pixel
whenever it is read, so the objective F is the mean loss over all nine shifts, plus a ridge term.

`~catalyst_exp.pytorch.CatalystOptimizer` has nothing to tune. Adam gets three learning rates, each of which falls to 0.
"""

import matplotlib.pyplot as plt
import torch
from sklearn.datasets import load_digits
from torch.nn.functional import cross_entropy, pad

from catalyst_exp.pytorch import CatalystOptimizer

digits, EPOCHS, BATCH, RIDGE = load_digits(), 30, 16, 1e-3
labels, n = torch.tensor(digits.target), len(digits.target)
padded = pad(torch.tensor(digits.images / 16, dtype=torch.float32), (1, 1, 1, 1))
shifted = torch.stack([padded[:, i : i + 8, j : j + 8].flatten(1) for i in range(3) for j in range(3)])


def new_model():
    torch.manual_seed(0)
    body = torch.nn.Linear(64, 128).requires_grad_(False)
    return torch.nn.Sequential(body, torch.nn.ReLU(), torch.nn.Linear(128, 10))


def batch_loss(model, indices):
    """The shifts come from PyTorch's own generator, as in any training loop."""
    return cross_entropy(model(shifted[torch.randint(9, indices.shape), indices]), labels[indices])


@torch.no_grad()
def objective(model):
    ridge = RIDGE / 2 * sum(parameter.square().sum() for parameter in model[-1].parameters())
    return float(cross_entropy(model(shifted.flatten(0, 1)), labels.repeat(9)) + ridge)


model, curves = new_model(), {"Catalyst": []}
optimizer = CatalystOptimizer(model.parameters(), n=n, weight_decay=RIDGE, batch_size=BATCH)
for _ in range(EPOCHS):
    optimizer.step(lambda indices: batch_loss(model, indices))
    curves["Catalyst"].append(objective(model))

# %%
# Adam, on mini-batches of the same size.
for rate in (0.003, 0.03, 0.3):
    model, curve = new_model(), curves.setdefault(f"Adam from {rate}", [])
    adam = torch.optim.Adam(model[-1].parameters(), lr=rate, weight_decay=RIDGE)
    schedule = torch.optim.lr_scheduler.LinearLR(adam, 1.0, 0.0, EPOCHS * -(-n // BATCH))
    for _ in range(EPOCHS):
        for indices in torch.randperm(n).split(BATCH):
            adam.zero_grad()
            batch_loss(model, indices).backward()
            adam.step()
            schedule.step()
        curve.append(objective(model))

# %%
# An epoch of Catalyst costs 1.125 passes under noise, and it spends one more pass before the first.
least = min(curve[-1] for curve in curves.values())
for name, curve in curves.items():
    print(f"{name}: F = {curve[-1]:.4f}")
    plt.plot(range(1, EPOCHS + 1), curve, label=name)
plt.gca().set(xlabel="epochs", ylabel="F", ylim=(least - 0.005, least + 0.1))
plt.legend()
plt.show()
