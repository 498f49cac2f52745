"""Boxes and best known points of 22 real-world problems of the CEC2020 competition.

They follow the organisers' code of July 2020, not their report. Bounds that end in .51 and .49
belong to variables that the problem rounds.
"""

from dataclasses import replace

from . import _mechanical, _process, _structures
from ._definition import Fixed
from ._engineering import ENGINEERING, gear_ratio_error

_BINARY = (-0.51, 1.49)

# The order gives the aliases RW01 to RW22.
REALWORLD = {
    "rw_process_synthesis": Fixed(
        _process.synthesis_cost,
        inequalities=_process.synthesis_limits,
        bounds=[(0, 1.6), _BINARY],
        integers=[1],
        f_min=2.0,
        x_min=(0.5, 1),
    ),
    "rw_process_synthesis_and_design": Fixed(
        _process.synthesis_and_design_cost,
        inequalities=_process.synthesis_and_design_limits,
        equalities=_process.synthesis_and_design_balance,
        bounds=[(0.5, 1.4), (0.5, 1.4), _BINARY],
        integers=[2],
        f_min=2.557654573955248,
        x_min=(0.8525515246517896, 0.8525515246516688, 0),
    ),
    "rw_process_flow_sheeting": Fixed(
        _process.flow_sheeting_cost,
        inequalities=_process.flow_sheeting_limits,
        bounds=[(0.2, 1), (-2.22554, -1), _BINARY],
        integers=[2],
        f_min=1.0765430833427536,
        x_min=(0.9419373447317512, -2.1000000000021, 1),
    ),
    "rw_process_design": Fixed(
        _process.design_cost,
        inequalities=_process.design_limits,
        bounds=[(27, 45)] * 3 + [(77.51, 102.49), (32.51, 45.49)],
        integers=[3, 4],
        f_min=26887.422210755736,
        x_min=(38.79193231950951, 27, 45, 78, 33),
    ),
    "rw_multi_product_batch_plant": Fixed(
        _process.batch_plant_cost,
        inequalities=_process.batch_plant_limits,
        bounds=[(0.51, 3.49)] * 3 + [(250, 2500)] * 3 + [(6, 20), (4, 16), (40, 700), (10, 450)],
        integers=[0, 1, 2],
        f_min=53638.94272201673,
        x_min=(
            1,
            1,
            1,
            963.1194201389668,
            1444.6791302084503,
            1309.8240554080055,
            20,
            16,
            234.9937961212044,
            123.28295697384459,
        ),
    ),
    "rw_speed_reducer": Fixed(
        _mechanical.speed_reducer_weight,
        inequalities=_mechanical.speed_reducer_limits,
        bounds=[(2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5)],
        f_min=2994.4244657573827,
        x_min=(
            3.5000000000004965,
            0.7,
            17,
            7.3,
            7.715319911479786,
            3.3505409491062244,
            5.286654464980747,
        ),
    ),
    "rw_industrial_refrigeration": Fixed(
        _process.refrigeration_cost,
        inequalities=_process.refrigeration_limits,
        bounds=[(0.001, 5)] * 14,
        f_min=0.032213000885943144,
        x_min=(
            0.001,
            0.001,
            0.001,
            0.001,
            0.001,
            0.001,
            1.5240000000150684,
            1.5240000000151608,
            5,
            2.0000000000200284,
            0.0010000000000707301,
            0.001,
            0.007293400780829608,
            0.08755583170140997,
        ),
    ),
    "rw_spring_case_1": Fixed(
        _mechanical.spring_1_weight,
        inequalities=_mechanical.spring_1_limits,
        bounds=[(0.05, 2), (0.25, 1.3), (2, 15)],
        f_min=0.01266523278833201,
        x_min=(0.05168906107900215, 0.35671773970882503, 11.288965756936324),
    ),
    "rw_pressure_vessel": Fixed(
        _mechanical.vessel_cost,
        inequalities=_mechanical.vessel_limits,
        bounds=[(0.51, 99.49), (0.51, 99.49), (10, 200), (10, 200)],
        integers=[0, 1],
        f_min=6059.714335050235,
        x_min=(13, 7, 42.09844559585071, 176.6365958425466),
    ),
    "rw_welded_beam": Fixed(
        _mechanical.welded_beam_cost,
        inequalities=_mechanical.welded_beam_limits,
        bounds=[(0.125, 2), (0.1, 10), (0.1, 10), (0.1, 2)],
        f_min=1.6702177262801545,
        x_min=(0.1988323072243182, 3.337365298646693, 9.192024322481672, 0.19883230722434633),
    ),
    "rw_three_bar_truss": ENGINEERING["three_bar_truss"],
    "rw_multiple_disk_clutch_brake": Fixed(
        _mechanical.clutch_mass,
        inequalities=_mechanical.clutch_limits,
        bounds=[(60, 80), (90, 110), (1, 3), (0, 1000), (2, 9)],
        f_min=0.2352424579008037,
        x_min=(70, 90, 1, 500, 2),
    ),
    "rw_planetary_gear_train": Fixed(
        _mechanical.planetary_ratio_error,
        inequalities=_mechanical.planetary_limits,
        equalities=_mechanical.planetary_balance,
        bounds=[
            (16.51, 96.49),
            (13.51, 54.49),
            (13.51, 51.49),
            (16.51, 46.49),
            (13.51, 51.49),
            (47.51, 124.49),
            (0.51, 3.49),
            (0.51, 6.49),
            (0.51, 6.49),
        ],
        integers=range(9),
        f_min=0.5232499999999998,
        x_min=(25, 15, 16, 19, 14, 69, 3, 3, 1),
    ),
    "rw_step_cone_pulley": Fixed(
        _mechanical.pulley_weight,
        inequalities=_mechanical.pulley_limits,
        equalities=_mechanical.pulley_balance,
        bounds=[(0, 60)] * 2 + [(0, 90)] * 3,
        f_min=16.069868725132313,
        x_min=(38.39373997698686, 52.80294468698072, 70.39844982682021, 84.4957160686108, 90),
    ),
    "rw_hydrostatic_thrust_bearing": Fixed(
        _mechanical.thrust_bearing_loss,
        inequalities=_mechanical.thrust_bearing_limits,
        bounds=[(1, 16), (1, 16), (1e-6, 16e-6), (1, 16)],
        f_min=1616.1197650622205,
        x_min=(5.955511371508997, 5.388715911821734, 5.358697265744662e-06, 2.256637978693041),
    ),
    "rw_ten_bar_truss": Fixed(
        _structures.ten_bar_weight,
        inequalities=_structures.ten_bar_limits,
        bounds=[(6.45e-5, 5e-3)] * 10,
        f_min=524.4507612605505,
        x_min=(
            0.0035132502656310435,
            0.0014714293054094683,
            0.0035132211650933335,
            0.0014714303048425472,
            6.450000000000001e-05,
            0.000455893825185477,
            0.00237009060071256,
            0.0023700906013435995,
            0.0012417808939348995,
            0.001241783294238216,
        ),
    ),
    "rw_rolling_element_bearing": Fixed(
        _mechanical.rolling_bearing_capacity,
        inequalities=_mechanical.rolling_bearing_limits,
        bounds=[
            (125, 150),
            (10.5, 31.5),
            (4.51, 50.49),
            (0.515, 0.6),
            (0.515, 0.6),
            (0.4, 0.5),
            (0.6, 0.7),
            (0.3, 0.4),
            (0.02, 0.1),
            (0.6, 0.85),
        ],
        integers=[2],
        f_min=16958.202286942123,
        x_min=(131.2, 18, 5, 0.6, 0.6, 0.45, 0.65, 0.3, 0.05, 0.6),
    ),
    "rw_gas_transmission_compressor": Fixed(
        _process.compressor_cost,
        inequalities=_process.compressor_limits,
        bounds=[(20, 50), (1, 10), (20, 50), (0.1, 60)],
        f_min=2964895.417339653,
        x_min=(50, 1.1782839553958295, 24.59259012202548, 0.38835307954296083),
    ),
    "rw_spring_case_2": Fixed(
        _mechanical.spring_2_volume,
        inequalities=_mechanical.spring_2_limits,
        bounds=[(0.51, 70.49), (0.6, 3), (0.51, 42.49)],
        integers=[0, 2],
        f_min=2.6585591659698475,
        x_min=(9, 1.2230410099639213, 36),
    ),
    # Unlike "gear_train", the official code does not round the tooth counts.
    "rw_gear_train": Fixed(
        gear_ratio_error,
        bounds=[(12, 60)] * 4,
        f_min=0.0,
        x_min=(12, 12, 24, 41.586),
    ),
    "rw_himmelblau": Fixed(
        _process.himmelblau_cost,
        inequalities=_process.himmelblau_limits,
        bounds=[(78, 102), (33, 45)] + [(27, 45)] * 3,
        f_min=-30665.538671781942,
        x_min=(78, 33, 29.995256025686714, 45, 36.77581290578413),
    ),
    "rw_topology_optimization": Fixed(
        _structures.topology_compliance,
        inequalities=_structures.topology_limits,
        bounds=[(0.001, 1)] * 30,
        f_min=2.6393464970360396,
        x_min=[1] * 30,
    ),
}

_BEARING = REALWORLD["rw_rolling_element_bearing"]

REALWORLD_VARIANTS = {
    # The release before March 2020, to which the published optimum belongs.
    "rw_rolling_element_bearing_continuous": replace(
        _BEARING,
        bounds=[*_BEARING.bounds[:2], (4, 50), *_BEARING.bounds[3:]],
        integers=(),
        f_min=14614.135715026456,
        x_min=(*_BEARING.x_min[:2], 4, *_BEARING.x_min[3:]),
    ),
}
