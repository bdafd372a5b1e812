function scores = paper_experiment(scene, sigmas)
%PAPER_EXPERIMENT The experiment of Gong and Chen on one scene.
%   PAPER_EXPERIMENT(SCENE) scales a clean scene to a peak of 1, adds Gaussian
%   noise of sigma 0.1 and 0.2, and scores the paper's method and the default
%   preset. SCENE is any file that LTDL_READ takes, such as a folder of the
%   CAVE database.
%
%   SCORES = PAPER_EXPERIMENT(SCENE, SIGMAS) returns them as sigmas x methods.
if nargin < 2
    sigmas = [0.1 0.2];
end
truth = double(ltdl_read(scene));
truth = truth / max(truth(:));
names = {'noisy', 'paper', 'default'};
randn('state', 0);

fprintf('%5s  %-8s %6s %6s %6s %7s\n', 'sigma', 'method', 'PSNR', 'SSIM', 'SAM', 'ERGAS');
for row = 1:numel(sigmas)
    noisy = truth + sigmas(row) * randn(size(truth));
    for column = 1:numel(names)
        result = noisy;
        if column > 1
            result = ltdl_denoise(noisy, 'sigma', sigmas(row), 'preset', names{column});
        end
        own = ltdl_metrics(truth, result, 1);
        fprintf('%5.2f  %-8s %6.2f %6.3f %6.3f %7.2f\n', sigmas(row), names{column}, own.psnr, own.ssim, own.sam, own.ergas_paper);
        scores(row, column) = own;
    end
end
end
