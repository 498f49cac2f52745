"""Tune a booster for five seconds, with no ranges, and compare it with the untuned one."""

from sklearn.datasets import load_diabetes
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.model_selection import train_test_split

from skgwo import GWOSearchCV

X, X_test, y, y_test = train_test_split(*load_diabetes(return_X_y=True), random_state=0)
model = GradientBoostingRegressor(random_state=0)

search = GWOSearchCV(model, n_iter=None, max_time=5).fit(X, y)

print(search.summary())
print(f"\nHeld-out R², untuned: {model.fit(X, y).score(X_test, y_test):.3f}")
print(f"Held-out R², tuned:   {search.score(X_test, y_test):.3f}")
