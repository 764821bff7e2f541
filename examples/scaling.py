"""
Passes against 1/μ
==================

A smaller μ makes the problem harder. This sweep ends each run at a gap of 10⁻⁸, and the figure shows the passes that
took. The theory has a slope of 1 for SAGA and of 1/2 under Catalyst, where μ is the least curvature of F.
"""

import subprocess
import sys

import matplotlib.pyplot as plt

from catalyst_exp.analysis import load_results, plot, work_to_gap

sweep = (
    "-m dataset=synthetic dataset.n=100 dataset.p=20 dataset.conditioning=1e8 loss=squared method=saga,cat-miso "
    "mu=1/n,1/10n,1/100n stop_gap=1e-8 epochs=5000 seeds=2 output_dir=outputs/scaling"
)
subprocess.check_output([sys.executable, "-m", "catalyst_exp", *sweep.split()])
curves = load_results("outputs/scaling").curves
print(table := work_to_gap(curves, 1e-8).pivot_table("passes", "mu_value", "method"))
plot(curves.assign(inverse=1 / curves.mu_value), x="inverse", y="passes", gap=1e-8, xscale="log", xlabel="1/μ")
plt.show()
