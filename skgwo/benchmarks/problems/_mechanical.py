"""Formulas of the CEC2020 problems that design a machine part.

Integer variables arrive rounded. ``_limits`` are inequalities and ``_balance`` equalities, in
the order of the organisers' code.
"""

import numpy as np

from ._formula import Array

# The 0.0105 is evidently meant to be 0.105, but is official; either is too thin to be feasible.
_WIRE_DIAMETERS = np.array(
    [
        [0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014],
        [0.015, 0.0162, 0.0173, 0.018, 0.020, 0.023, 0.025],
        [0.028, 0.032, 0.035, 0.041, 0.047, 0.054, 0.063],
        [0.072, 0.080, 0.092, 0.0105, 0.120, 0.135, 0.148],
        [0.162, 0.177, 0.192, 0.207, 0.225, 0.244, 0.263],
        [0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.500],
    ]
).ravel()

_PULLEY_SPEEDS = np.array([750.0, 450, 250, 150])
_PULLEY_RATIOS = _PULLEY_SPEEDS / 350


def speed_reducer_weight(x: Array) -> Array:
    width, module, teeth, length1, length2, shaft1, shaft2 = x.T
    return (
        0.7854 * width * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
        - 1.508 * width * (shaft1**2 + shaft2**2)
        + 7.477 * (shaft1**3 + shaft2**3)
        + 0.7854 * (length1 * shaft1**2 + length2 * shaft2**2)
    )


def speed_reducer_limits(x: Array) -> Array:
    width, module, teeth, length1, length2, shaft1, shaft2 = x.T
    pinion = module * teeth
    return np.array(
        [
            27 - width * module * pinion,
            397.5 - width * pinion**2,
            1.93 - pinion * shaft1**4 / length1**3,
            1.93 - pinion * shaft2**4 / length2**3,
            10 * np.sqrt(16.91e6 + (745 * length1 / pinion) ** 2) / shaft1**3 - 1100,
            10 * np.sqrt(157.5e6 + (745 * length2 / pinion) ** 2) / shaft2**3 - 850,
            pinion - 40,
            5 - width / module,
            width / module - 12,
            1.5 * shaft1 - length1 + 1.9,
            1.1 * shaft2 - length2 + 1.9,
        ]
    )


def spring_1_weight(x: Array) -> Array:
    wire, diameter, coils = x.T
    return wire**2 * diameter * (coils + 2)


def spring_1_limits(x: Array) -> Array:
    wire, diameter, coils = x.T
    shear = (4 * diameter**2 - wire * diameter) / (12566 * wire**3 * (diameter - wire))
    return np.array(
        [
            1 - diameter**3 * coils / (71785 * wire**4),
            shear + 1 / (5108 * wire**2) - 1,
            1 - 140.45 * wire / (diameter**2 * coils),
            (wire + diameter) / 1.5 - 1,
        ]
    )


def _spring_2_parts(x: Array) -> tuple[Array, Array, Array]:
    coils, diameter, gauge = x.T
    return coils, diameter, _WIRE_DIAMETERS.take(gauge.astype(int) - 1, mode="clip")


def spring_2_volume(x: Array) -> Array:
    coils, diameter, wire = _spring_2_parts(x)
    return np.pi**2 * diameter * wire**2 * (coils + 2) / 4


def spring_2_limits(x: Array) -> Array:
    coils, diameter, wire = _spring_2_parts(x)
    index = diameter / wire
    wahl_factor = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stiffness = 11.5e6 * wire**4 / (8 * coils * diameter**3)
    free_length = 1000 / stiffness + 1.05 * (coils + 2) * wire
    return np.array(
        [
            8000 * wahl_factor * diameter / (np.pi * wire**3) - 189000,
            free_length - 14,
            0.2 - wire,
            diameter - 3,
            3 - index,
            300 / stiffness - 6,
            # Identically zero. The official code's rounding noise rejects points at random.
            np.zeros(len(x)),
            1.25 - 700 / stiffness,
        ]
    )


def _vessel_parts(x: Array) -> tuple[Array, Array, Array, Array]:
    shell_sixteenths, head_sixteenths, radius, length = x.T
    return shell_sixteenths / 16, head_sixteenths / 16, radius, length


def vessel_cost(x: Array) -> Array:
    shell, head, radius, length = _vessel_parts(x)
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def vessel_limits(x: Array) -> Array:
    shell, head, radius, length = _vessel_parts(x)
    return np.array(
        [
            0.0193 * radius - shell,
            0.00954 * radius - head,
            1296000 - np.pi * radius**2 * length - 4 / 3 * np.pi * radius**3,
            length - 240,
        ]
    )


def welded_beam_cost(x: Array) -> Array:
    weld, seam, height, breadth = x.T
    return 1.10471 * weld**2 * seam + 0.04811 * height * breadth * (14 + seam)


def welded_beam_limits(x: Array) -> Array:
    weld, seam, height, breadth = x.T
    load, span, young, shear_modulus = 6000, 14, 30e6, 12e6
    throat = np.sqrt(2) * weld * seam
    radius = np.sqrt(seam**2 + (weld + height) ** 2) / 2
    direct = load / throat
    torsional = load * (span + seam / 2) / (2 * throat * radius)
    shear = np.sqrt(direct**2 + direct * torsional * seam / radius + torsional**2)
    # The 30 is the official code's; the report has 36.
    buckling = 4.013 * young / span**2 * np.sqrt(height**2 * breadth**6 / 30)
    buckling *= 1 - height / (2 * span) * np.sqrt(young / (4 * shear_modulus))
    return np.array(
        [
            shear - 13600,
            6 * load * span / (breadth * height**2) - 30000,
            weld - breadth,
            6 * load * span**3 / (young * height**2 * breadth) - 0.25,
            load - buckling,
        ]
    )


def clutch_mass(x: Array) -> Array:
    inner, outer, thickness, _, surfaces = x.T
    return 7.8e-6 * np.pi * (outer**2 - inner**2) * thickness * (surfaces + 1)


def clutch_limits(x: Array) -> Array:
    inner, outer, thickness, force, surfaces = x.T
    spin = 250 * np.pi / 30
    squares, cubes = outer**2 - inner**2, outer**3 - inner**3
    pressure = force / (np.pi * squares)
    # The denominator is a product, not a difference, in the official code and report alike.
    speed = spin * 2 / 3 * cubes / (outer**2 * inner**2)
    torque = 2 / 3 * 0.6 * force * surfaces * cubes / squares
    stopping_time = 55 * spin / (torque + 3)
    return np.array(
        [
            inner - outer + 20,
            (surfaces + 1) * (thickness + 0.5) - 30,
            pressure - 1,
            pressure * speed - 10,
            speed - 10,
            stopping_time - 15,
            60 - torque,
            -stopping_time,
        ]
    )


def planetary_ratio_error(x: Array) -> Array:
    n1, n2, n3, n4, _, n6 = x.T[:6]
    # The report takes absolute values; the official code does not.
    errors = [
        n6 / n4 - 3.11,
        n6 * (n1 * n3 + n2 * n4) / (n1 * n3 * (n6 - n4)) - 1.84,
        3.11 - n2 * n6 / (n1 * n3),
    ]
    return np.max(errors, axis=0)


def planetary_limits(x: Array) -> Array:
    n1, n2, n3, n4, n5, n6 = x.T[:6]
    half_sector = np.pi / (2 + x[:, 6])
    module1, module2 = 1.5 + 0.25 * x.T[7:]
    a, b = n6 - n3, n4 + n5
    cosine = (a**2 + b**2 - (n3 + n5) ** 2) / (2 * a * b)
    angle = 2 * half_sector - np.arccos(cosine)
    overlap = (n3 + n5 + 2.5) ** 2 - a**2 - b**2 + 2 * a * b * np.cos(angle)
    return np.array(
        [
            module2 * (n6 + 2.5) - 220,
            module1 * (n1 + 2 * n2 + 2) - 220,
            module2 * (n4 + 2 * n5 + 2) - 220,
            np.abs(module1 * (n1 + n2) - module2 * a) - module1 - module2,
            n2 + 2.5 - (n1 + n2) * np.sin(half_sector),
            n3 + 2.5 - a * np.sin(half_sector),
            n5 + 2.5 - b * np.sin(half_sector),
            np.where(np.abs(cosine) <= 1, overlap, 1e6),
            2 * n3 + n4 + 5 - n6,
            2 * n5 + n4 + 5 - n6,
        ]
    )


def planetary_balance(x: Array) -> Array:
    n4, n6, planets = x[:, 3], x[:, 5], 2 + x[:, 6]
    return np.array([(n6 - n4) % planets])


def _pulley_in_metres(x: Array) -> tuple[Array, Array]:
    return x[:, :4] / 1000, x[:, 4] / 1000


def pulley_weight(x: Array) -> Array:
    diameters, width = _pulley_in_metres(x)
    return 7200 * width * np.pi / 4 * (diameters**2 * (1 + _PULLEY_RATIOS**2)).sum(axis=1)


def pulley_limits(x: Array) -> Array:
    diameters, width = _pulley_in_metres(x)
    wrap = np.pi - 2 * np.arcsin((_PULLEY_RATIOS - 1) * diameters / 6)
    tension_ratios = np.exp(0.35 * wrap)
    belt_speeds = np.pi * diameters * _PULLEY_SPEEDS / 60
    powers = 14000 * width[:, None] * (1 - 1 / tension_ratios) * belt_speeds
    return np.vstack([2 - tension_ratios.T, 0.75 * 745.6998 - powers.T])


def pulley_balance(x: Array) -> Array:
    diameters, _ = _pulley_in_metres(x)
    arcs = np.pi * diameters / 2 * (1 + _PULLEY_RATIOS)
    belt_lengths = (arcs + ((_PULLEY_RATIOS - 1) * diameters) ** 2 / 12 + 6).T
    return belt_lengths[0] - belt_lengths[1:]


def _oil_film(x: Array) -> tuple[Array, Array, Array, Array]:
    """Return the temperature rise, friction loss, film thickness and inlet pressure."""
    radius, recess, viscosity, flow = x.T
    exponent = (10.04 - np.log10(np.log10(8.122e6 * viscosity + 0.8))) / 3.55
    warming = 2 * (10**exponent - 560)
    friction = 9336 * 0.0307 * 0.5 * flow * warming
    # The 1e-5 here and in the limits is official, and lowers the minimum by 0.6%.
    film = (25 * np.pi) ** 2 * 2 * np.pi * viscosity / friction * (radius**4 - recess**4) / 4 - 1e-5
    pressure = 6 * viscosity * flow * np.log(radius / recess) / (np.pi * film**3)
    return warming, friction, film, pressure


def thrust_bearing_loss(x: Array) -> Array:
    _, friction, _, pressure = _oil_film(x)
    return (x[:, 3] * pressure / 0.7 + friction) / 12


def thrust_bearing_limits(x: Array) -> Array:
    radius, recess, _, flow = x.T
    warming, _, film, pressure = _oil_film(x)
    area = np.pi * (radius**2 - recess**2)
    load = pressure / 2 * area / (np.log(radius / recess) - 1e-5)
    return np.array(
        [
            101000 - load,
            pressure - 1000,
            warming - 50,
            0.001 - film,
            recess - radius,
            0.0307 / (386.4 * pressure) * flow / (2 * np.pi * radius * film) - 0.001,
            load / (area + 1e-5) - 5000,
        ]
    )


def rolling_bearing_capacity(x: Array) -> Array:
    """Return the load capacity, which the official code minimizes and the report maximizes."""
    pitch, ball, count, inner, outer = x.T[:5]
    gamma = ball / pitch
    conformity = inner * (2 * outer - 1) / (outer * (2 * inner - 1))
    q = 1.04 * ((1 - gamma) / (1 + gamma)) ** 1.72 * conformity**0.41
    geometry = gamma**0.3 * (1 - gamma) ** 1.39 / (1 + gamma) ** (1 / 3)
    factor = 37.91 * (1 + q ** (10 / 3)) ** -0.3 * geometry * (2 * inner / (2 * inner - 1)) ** 0.41
    return factor * count ** (2 / 3) * np.where(ball <= 25.4, ball**1.8, 3.647 * ball**1.4)


def rolling_bearing_limits(x: Array) -> Array:
    pitch, ball, count, inner, outer, smallest, largest, wall, mobility, width = x.T
    gap = 70 - 2 * ball
    # The triangle is isosceles; the official law of cosines is 0 / 0 at ball = 35 / 3.
    base, leg = 35 - 0.75 * gap, 45 + 0.25 * gap
    assembly_angle = 2 * np.pi - 2 * np.arccos(base / (2 * leg))
    return np.array(
        [
            count - 1 - assembly_angle / (2 * np.arcsin(ball / pitch)),
            70 * smallest - 2 * ball,
            2 * ball - 70 * largest,
            30 * width - ball,
            125 - pitch,
            pitch - 250 * (0.5 + mobility),
            wall * ball - 0.5 * (160 - pitch - ball),
            0.515 - inner,
            0.515 - outer,
        ]
    )
