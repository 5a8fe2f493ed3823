sources += files(
  'latent/anchor.c',
  'latent/chain.c',
  'latent/climb.c',
  'latent/mixture.c',
  'latent/mixture_fit.c',
  'latent/sampler.c',
  'latent/surrogate.c',
  'latent/survey.c',
  'latent/warmup.c',
  'runner.c',
)
