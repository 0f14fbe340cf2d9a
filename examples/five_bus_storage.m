% Append this to five_bus.m: ramps for its generators, and a battery at bus 30.
mpc.gen(:, 19) = [15; 10; 0; 0];

%  bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency discharge_efficiency
%  thermal_rating qmin qmax r x p_loss q_loss status
mpc.storage = [
    30  0  0  20  120  30  30  0.95  0.95  35  -15  15  0  0  0  0  1;
];
