"""One of skbo's fitted GPs as a BoTorch model, to compare the two on equal terms."""

import gpytorch
from botorch.models import SingleTaskGP


def botorch_twin(belief, output=0):
    """The same data, on the latent scale, under the same hyperparameters."""
    posterior = belief.posteriors[output]
    positive = gpytorch.constraints.GreaterThan(0.0)
    matern = gpytorch.kernels.MaternKernel(ard_num_dims=belief.X.shape[1])
    model = SingleTaskGP(
        belief.X,
        belief.objective.observed[:, [output]],
        likelihood=gpytorch.likelihoods.GaussianLikelihood(noise_constraint=positive),
        covar_module=gpytorch.kernels.ScaleKernel(matern),
        outcome_transform=None,
    )
    matern.lengthscale = belief.X.new_tensor(posterior.kernel.lengthscales)
    model.covar_module.outputscale = posterior.kernel.variance
    model.mean_module.constant = posterior.offset
    model.likelihood.noise = posterior.noise(belief.X[:1])
    return model.eval().requires_grad_(False)
