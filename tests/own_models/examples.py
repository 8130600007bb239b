"""Models as a user would write them."""

import flax.linen as nn
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

STRIDE = 8


def pooled(x):
    return x.reshape(len(x), -1, STRIDE, x.shape[2]).mean(axis=2).reshape(len(x), -1)


class Net(nn.Module):
    """One hidden layer."""

    outputs: int
    width: int = 8

    @nn.compact
    def __call__(self, x, train):
        x = nn.BatchNorm(use_running_average=not train, momentum=0.5)(nn.Dense(self.width)(pooled(x)))
        return nn.Dense(self.outputs)(nn.Dropout(0.1, deterministic=not train)(nn.relu(x)))


pipeline = make_pipeline(FunctionTransformer(lambda X: pooled(X)), StandardScaler(), LogisticRegression())
