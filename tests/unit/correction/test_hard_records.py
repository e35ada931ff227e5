import numpy as np
import pytest

from simulate import correct, coverage, flags, fling, misfit, noise, quake, twice_integrated

TIME = np.arange(6000) / 100


def test_weak_motion_near_the_noise_has_an_honest_band():
    grounds = [quake(seed, peak=0.01, corner=0.5) for seed in range(5)]
    channels = [correct(ground + noise(9000, level=2e-4, seed=seed)) for seed, ground in enumerate(grounds)]
    truths = [twice_integrated(ground, 100) for ground in grounds]
    assert max(misfit(one.displacement, truth) for one, truth in zip(channels, truths, strict=True)) < 1
    assert np.mean([coverage(*pair, slice(2000, 4000)) for pair in zip(channels, truths, strict=True)]) > 0.85


def test_a_triggered_record_is_corrected_and_flagged():
    covered = []
    for seed in range(12):
        ground = quake(seed)
        channel = correct((ground + noise(9000))[2150:2900])
        assert "no_pre_event" in flags(channel)
        assert seed or flags(channel) == {"no_pre_event", "ends_during_shaking", "peak_in_doubt"}
        covered.append(coverage(channel, twice_integrated(ground, 100)[2150:2900]))
    assert np.mean(covered) > 0.85


@pytest.mark.parametrize("peaks", [(0.05, 3), (3, 0.05), (3, 1, 2)])
def test_several_events(peaks):
    ground = np.concatenate([quake(seed, peak=peak) for seed, peak in enumerate(peaks)])
    assert misfit(correct(ground + noise(ground.size)).displacement, twice_integrated(ground, 100)) < 0.05


@pytest.mark.slow
def test_an_hour_of_data_keeps_the_sum_of_its_offsets():
    ground = np.zeros(180_000)
    for seed, (second, offset) in enumerate([(400, 0.2), (1790, 0), (3000, -0.5)]):
        ground[50 * second :][:4500] = quake(seed, 50) + fling(4500, offset, 50)
    channel = correct(ground + noise(ground.size, 50), rate=50, offset="keep")
    assert misfit(channel.displacement, twice_integrated(ground, 50)) < 0.1
    assert channel.permanent_displacement.value == pytest.approx(-0.3, abs=3 * channel.permanent_displacement.std)
    from_acceleration = twice_integrated(channel.acceleration, 50) + channel.velocity[0] * np.arange(ground.size) / 50
    assert from_acceleration + channel.displacement[0] == pytest.approx(channel.displacement, abs=1e-6)


@pytest.mark.parametrize("ramped", [True, False])
def test_the_papers_a300(ramped):
    envelope = np.sin(np.pi / 2 * np.clip(np.minimum(TIME - 8, 52 - TIME) / 3, 0, 1)) ** 2 if ramped else 1
    table = 3 / (2 * np.pi) ** 2 * envelope * np.sin(2 * np.pi * TIME + 0.7)
    channel = correct(np.gradient(np.gradient(table, 0.01), 0.01)[2:-2] + noise(5996, level=5e-4))
    assert misfit(channel.displacement, table[2:-2]) < 0.03
    assert not flags(channel) & {"low_snr", "clipped", "spike"}


def test_noise_alone_stays_near_zero():
    samples = noise(30_000)
    channel = correct(samples)
    assert flags(channel) == {"low_snr", "long_periods_hidden", "noise_only"}
    assert channel.measures.pgd < 1e-3 * np.abs(twice_integrated(samples - samples.mean(), 100)).max()
    assert coverage(channel, 0) > 0.9
