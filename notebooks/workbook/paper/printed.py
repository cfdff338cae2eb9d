"""What the paper prints, and the parameters at which each notebook may be set against it."""

from typing import Any

# t, z_left, z_right and the height of the grid's box, from Table 1 and the caption of Figure 10
BLACK_SCHOLES_BOXES = [[1, -40, 0.05, 10], [10, -4, 0.01, 6]]
HESTON_BOXES = [[1, -40, 0.09, 10], [10, -4, 0.06, 6]]
LONG_BLACK_SCHOLES_BOXES = [*BLACK_SCHOLES_BOXES, [100, -0.5, 0.001, 1]]
LEVELS = {"eps1": 1e-9, "eps2": 1e-13}  # of the critical curve
WINDOWS = [[0.1, -400, 20], [1, -40, 10]]  # t0, z_left and the height

# For each time and tolerance, the attainable precision in the captions of Figures 6 to 9
ATTAINABLE = {
    "Figure 6": (1, {"5e-3": "1e-12", "5e-6": "1e-11", "5e-9": "1e-11", "5e-11": "1e-10"}),
    "Figure 7": (10, {"5e-2": "1e-12", "5e-4": "1e-11", "5e-6": "1e-11", "5e-9": "1e-10"}),
    "Figure 8": (1, {"5e-2": "1e-9", "5e-4": "1e-9", "5e-6": "1e-8", "5e-8": "1e-7"}),
    "Figure 9": (10, {"5e-2": "1e-8", "5e-4": "1e-6", "5e-5": "1e-5", "5e-6": "1e-4"}),
}
# The captions say that these panels end below the forecast, and not that they reach their tolerance.
SHARPER = {"Figure 6": "5e-11", "Figure 8": "5e-8", "Figure 9": "5e-6"}
TERM_B = {  # Remark 1, by tolerance
    "Black-Scholes, t = 1": {5e-3: "1.1431e-18", 5e-6: "4.8763e-18", 5e-9: "4.1133e-14", 5e-11: "1.6566e-17"},
    "Black-Scholes, t = 10": {5e-2: "1.5555e-17", 5e-4: "3.8418e-17", 5e-6: "3.4109e-14", 5e-9: "2.0858e-14"},
    "Heston, t = 1": {5e-2: "1.5409e-16", 5e-4: "3.3070e-16", 5e-6: "2.0416e-16", 5e-8: "1.5943e-14"},
    "Heston, t = 10": {5e-2: "2.8627e-16", 5e-4: "5.7855e-14", 5e-5: "1.3791e-16", 5e-6: "3.7098e-12"},
}
STAGE_SECONDS = {  # Table 1's EigTool; then the inner ellipse, Algorithm 1 and the sum
    ("Black-Scholes", 1): ("Table 2", "15.251361", "0.6850", "0.0498", "0.1254"),
    ("Black-Scholes", 10): ("Table 2", "15.523646", "0.3203", "0.0263", "0.1048"),
    ("Heston", 1): ("Table 3", "53.806976", "0.5360", "4.1404", "15.7459"),
    ("Heston", 10): ("Table 3", "41.270690", "0.1315", "5.0225", "17.6780"),
}
STAGE_COUNTS = (
    "4",
    "34",
)  # the iterations of Algorithm 1 and the linear solves, in every row of Tables 2 and 3
RESOLUTIONS = {  # Table 4: seconds for EigTool, and the distance from the answer at 1000 points
    1000: ("247.435454", None),
    500: ("60.914193", "1.3927e-12"),
    250: ("18.149750", "0"),
    100: ("4.917106", "0"),
    50: ("2.684333", "9.7751e-07"),
    25: ("2.675066", "9.6867e-07"),
}
WINDOW_TOLERANCES = {  # in the text of section 7, and in the caption
    "Black-Scholes": ("5e-8", "1e-8"),
    "Heston": ("5e-4", "1e-4"),
}

_MESH = {"heston_points": [100, 25]}  # notebook 15 says why
_MODELS = {**_MESH, "black_scholes_settings": BLACK_SCHOLES_BOXES, "heston_settings": HESTON_BOXES}
_STRIPS = {"times": [1, 10], "z_lefts": [-40, -4], "heights": [10, 6], **LEVELS}
_BOX = {"t": 1, "z_left": -40, "height": 10}
_RACE = {
    **_MODELS,
    "black_scholes_tolerances": [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9],
    "heston_tolerances": [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7],
}

# The paper's parameters, and our choice where it states none. A test holds the notebooks' defaults to these.
SETTINGS: dict[str, dict[str, Any]] = {
    "02_inner_ellipse": {**_MESH, **_BOX, **LEVELS, "z_right": 0.09, "grid_points": 50, "foci": 100},
    "03_canonical": {
        **_BOX,
        "z_right": 0.09,
        "chebyshev_points": 64,
        "tol": 5e-8,
        "grid_points": 100,
        "first_guess": 100,
        "precision": 0.01,
        "most_intervals": 30,
    },
    "04_black_scholes": {
        **{"sigma": 0.05, "r": 0.06, "strike": 80, "s_max": 200, "mesh_points": 200},
        **_STRIPS,
        "z_rights": [0.05, 0.01],
        "tolerances": [[5e-3, 5e-6, 5e-9, 5e-11], [5e-2, 5e-4, 5e-6, 5e-9]],
        "intervals": [4, 51, 1],
        "grid_points": 200,
    },
    "05_heston": {
        **{"kappa": 1.5, "eta": 0.04, "sigma": 0.3, "rho": -0.9, "r_d": 0.025, "r_f": 0, "strike": 100},
        **_MESH,
        **_STRIPS,
        "other_points": [50, 50],
        "z_rights": [0.09, 0.06],
        "tolerances": [[5e-2, 5e-4, 5e-6, 5e-8], [5e-2, 5e-4, 5e-5, 5e-6]],
        "intervals": [5, 62, 4],
        "grid_points": 50,
    },
    "06_bounds": {**_MODELS, "tol": 5e-6, "intervals": [8, 65, 8]},
    "07_cost": {**_MODELS, "black_scholes_grid": 200, "heston_grid": 50, "tol": 5e-6, "nodes": 30},
    "08_resolution": {
        **_MESH,
        **_BOX,
        "z_right": 0.05,
        "tol": 5e-6,
        "resolutions": list(RESOLUTIONS),
        "intervals": 61,
        "coarse_resolutions": [50, 25, 12, 6, 3, 2],
        "coarse_tol": 1e-4,
    },
    "09_parabola": {
        **_RACE,
        "black_scholes_settings": LONG_BLACK_SCHOLES_BOXES,
        "heston_curvature": 0.5,
        "curvatures": [0.5, 1, 2, 4, 8, 16, 32, 64, 256, 1024, 4096],
    },
    "10_hyperbola": {**_RACE, "ratios": [1, 1.5], "angle": 0.4, "angles": [0.5, 0.6, 0.7, 0.78]},
    "11_windows": {
        **_MESH,
        "windows": WINDOWS,
        "ratio": 10,
        "black_scholes_tol": 5e-8,
        "heston_tol": 5e-4,
        "black_scholes_z_right": 0.01,
        "heston_z_right": 0.06,
        "ellipse_intervals": [10, 20, 30, 40, 50, 60, 70, 80, 90],
        "one_cut_intervals": [20, 40, 60, 80, 100, 120, 140],
        "hyperbola_steps": [10, 20, 30, 35, 40, 45, 50, 55, 60, 70],
    },
}
