"""Choose the dropout rate by cross-validation, on the gene data."""

import numpy as np
from sklearn.model_selection import GridSearchCV, StratifiedKFold

from catalyst_exp.analysis import load_dataset
from catalyst_exp.estimators import CatalystClassifier

data = load_dataset("gene")
model = CatalystClassifier(alpha=1 / (100 * len(data.y)), tol=1e-3, random_state=0)
rates, folds = [0, 0.1, 0.5, 0.9, 0.97], StratifiedKFold(5, shuffle=True, random_state=0)
scores = {"loss": "neg_log_loss", "accuracy": "accuracy"}
search = GridSearchCV(model, {"dropout": rates}, scoring=scores, refit="loss", cv=folds).fit(data.X, data.y)

table = search.cv_results_
print(f"{data.name}, where the larger class is {np.mean(data.y < 0):.3f} of the rows")
for k, rate in enumerate(rates):
    loss, spread = -table["mean_test_loss"][k], table["std_test_loss"][k]
    print(f"dropout {rate:<4}: log loss {loss:.3f} ± {spread:.3f}, accuracy {table['mean_test_accuracy'][k]:.3f}")
print(f"the best rate is {search.best_params_['dropout']}")
