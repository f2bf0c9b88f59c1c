// Picks the output of the processor's timer that drives a Kria's fan. It stands in for xlslice, which
// Vivado is retiring.
module gaitcue_fan (
    input  wire [2:0] waves_i,
    output wire       fan_o
);

  assign fan_o = waves_i[2];

endmodule
