import matplotlib.pyplot as plt
import numpy as np

import mne_p300 as p300


def scales(figure):
    drawn = [
        each for axis in figure.axes if axis.get_title() for each in axis.images or axis.collections
    ]
    plt.close(figure)
    return [(each.get_cmap().name, *each.get_clim()) for each in drawn]


def test_itc_fills_its_scale_in_the_colours_of_the_ersp(train):
    ersp, itc = p300.compute_ersp_itc(p300.make_epochs(train), [4, 8])
    (first, *_), (second, low, high) = scales(p300.viz.plot_ersp_itc(ersp, itc, "Oz"))
    assert first == second and low == 0
    assert high == itc.get_data("Oz").max() < 0.9


def test_components_share_one_scale_whatever_their_signs(train):
    xdawn = p300.Xdawn(2).fit(train)
    xdawn.patterns_[0] = np.abs(xdawn.patterns_[0])
    assert scales(xdawn.plot()) == [("RdBu_r", -1, 1)] * 4
