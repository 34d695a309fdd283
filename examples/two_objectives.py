"""Trade a decision tree's accuracy on the digits against its number of leaves."""

from sklearn.datasets import load_digits
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

from skbo import BayesSearch

X_train, X_test, y_train, y_test = train_test_split(*load_digits(return_X_y=True), random_state=0)


def accuracy_and_size(params):
    tree = DecisionTreeClassifier(random_state=0, **params).fit(X_train, y_train)
    return tree.score(X_test, y_test), tree.get_n_leaves()


def main():
    space = {
        "ccp_alpha": (1e-4, 0.05, "log-uniform"),
        "min_samples_leaf": (1, 50, "log-uniform"),
        "criterion": ["gini", "entropy"],
    }
    search = BayesSearch(space, direction=["maximize", "minimize"], random_state=0)
    search.run(accuracy_and_size, 25)

    # skbo.plots.plot_pareto_front(search) draws these.
    print("The trees that no other beats on both counts")
    for accuracy, leaves in sorted(set(map(tuple, search.pareto_front_["value"]))):
        print(f"  {leaves:3.0f} leaves, accuracy {accuracy:.3f}")


if __name__ == "__main__":
    main()
