"""A user's mistakes. mypy must find each, or it reports that line's comment as unused."""

from sklearn.svm import SVC

from skgwo import GWOSearchCV, gwo_minimize

gwo_minimize(sum, [(0, 1)], maxfev="many")  # type: ignore[arg-type]
gwo_minimize(sum, [(0, 1)], maxfeb=50)  # type: ignore[call-arg]
GWOSearchCV(SVC(), {"C": [1]}, strategy="guidd")  # type: ignore[arg-type]
GWOSearchCV(SVC(), {"C": [1]}, racing="yes")  # type: ignore[arg-type]
GWOSearchCV(SVC(), {"C": [1]}).fit([[0]], [0]).best_index_.upper()  # type: ignore[attr-defined]
