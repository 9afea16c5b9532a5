# Values printed in Zhu, Li, Ning and Ming, arXiv 2601.11152. They are shown beside ours and enter no solve.

settings: {nodes: 1089, samples: 1000, steps: 100, order: 5, sigma: 0.2, beta: 1.0e-3, chosen_tau: 0.88}

table_3_1:
  svd: {space: M N², time: O(M N³)}
  glram: {space: 2 N k + M k², time: O(2 I M N² k + 2 I N³)}
  shared: {space: N k + M N k, time: O(M N² k + N k² + k³)}
  ratio: {space: O(τ), time: O(τ)}

reference_seconds: 2887.097

table_4_1:
  1.0: {k: 1089, error: 6.5169e-5, seconds: 2769.970, time_ratio: 0.9594}
  0.95: {k: 1035, error: 6.7488e-5, seconds: 2619.275, time_ratio: 0.9072}
  0.88: {k: 959, error: 6.8119e-5, seconds: 2301.890, time_ratio: 0.7973}
  0.5: {k: 545, error: 3.1163e-3, seconds: 2178.805, time_ratio: 0.7547}
  0.3: {k: 327, error: 7.3126e-2, seconds: 2051.835, time_ratio: 0.7107}
  0.1: {k: 109, error: 1.1329e-1, seconds: 1722.615, time_ratio: 0.5967}

figure_4_4: {tau: 0.8797, k: 958}
figure_4_5: {sigma: 0.1, order: 5, error: 1.0e-7}

table_4_2:
  1.0: {seconds: 5843.9298, gradient: 9.3012e-4, initial: 0.06579257, final: 0.00142084, ratio: 0.0216}
  0.95: {seconds: 5566.0615, gradient: 8.9203e-4, initial: 0.06579152, final: 0.00143315, ratio: 0.0218}
  0.88: {seconds: 4655.2956, gradient: 8.7880e-4, initial: 0.06579140, final: 0.00145132, ratio: 0.0221}
  0.5: {seconds: 4362.0363, gradient: 8.7340e-4, initial: 0.06702326, final: 0.00214603, ratio: 0.0320}
  0.3: {seconds: 3613.6498, gradient: 8.3761e-4, initial: 0.06712217, final: 0.00217054, ratio: 0.0323}
  0.1: {seconds: 3169.0377, gradient: 8.3048e-4, initial: 0.06732181, final: 0.00225543, ratio: 0.0335}

table_4_3:
  newton: {iterations: 48, seconds: 4655.2956, initial: 0.06579140, final: 0.00145132, ratio: 0.0221}
  steepest-descent: {iterations: 96, seconds: 8450.5518, initial: 0.06579140, final: 0.00149239, ratio: 0.0227}
  plain-sgd: {iterations: 376, seconds: 3815.8394, initial: 0.06579140, final: 0.00151902, ratio: 0.0231}
