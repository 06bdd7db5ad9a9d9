import numpy as np
from matplotlib.figure import Figure

from beatd.analysis.pipeline import Pipeline
from beatd.analysis.settings import AnalysisSettings
from beatd.audio.synthetic import demo
from beatd.cli.plot import Plot
from beatd.events import Cue


def test_the_cues_are_drawn_where_they_came(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    pipeline = Pipeline(demo.RATE_HZ, AnalysisSettings())
    plot, came_s = Plot(pipeline), {}
    sections = demo.sections()
    for block in np.array_split(np.concatenate([*sections, sections[0][:100_000]]), 500):
        plot.add(events := pipeline.feed(block))
        for cue in (event for event in events if isinstance(event, Cue)):
            came_s.setdefault(cue.name, []).append(cue.time_s)
    plot.save(tmp_path / "plot.png", "")

    [axes] = [axes for axes in figures[0].axes if axes.get_ylabel() == "cues"]
    shapes = {each.get_label(): each.get_paths() for each in axes.collections}
    for name in ("phrase", "drop"):
        drawn_s = [line.vertices[0, 0] for line in shapes[name]]
        np.testing.assert_allclose(drawn_s, came_s[name], atol=0.05)
    [span] = shapes["breakdown"]
    np.testing.assert_allclose(span.get_extents().intervalx, came_s["breakdown"], atol=0.2)
    assert np.ptp(axes.lines[0].get_ydata()) > 0.3
