// One sensor's front end, which gaitcue/model/band_energy.py defines, with logic of its own for
// every band and window. It has 22 cycles of latency, and takes a new sample every cycle.
module gaitcue_unrolled_bands
  import gaitcue_pkg::*;
  import gaitcue_types_pkg::*;
#(
    // The front end's bands, at most MostBands.
    parameter int unsigned Bands   = MostBands,
    // The windows of each band, at most MostWindows.
    parameter int unsigned Windows = MostWindows
) (
    // Clock.
    input  logic                                 clk_i,
    // Synchronous reset, active low.
    input  logic                                 rst_ni,
    // axes_i is valid.
    input  logic                                 valid_i,
    // The sensor's three signed axes.
    input  logic        [      2:0][       15:0] axes_i,
    // features_o is valid.
    output logic                                 valid_o,
    // The features.
    output activation_t [Bands-1:0][Windows-1:0] features_o
);

  if (Bands > MostBands || Windows > MostWindows) begin : gen_check_size
    $error("Bands must be at most MostBands, and Windows at most MostWindows.");
  end

  // Where a sample is, in cycles after valid_i. The axes are filtered before their norm is taken,
  // and the magnitude after, so both ways take as long.
  localparam int unsigned NormLatency = 14;
  localparam int unsigned BiquadLatency = 3;
  localparam int unsigned AtDifferences = 1;
  localparam int unsigned AtComponents = AtDifferences + BiquadLatency;
  localparam int unsigned AtNorms = AtComponents + NormLatency;
  localparam int unsigned AtFeatures = AtNorms + LogAverageLatency;

  logic [AtFeatures:1] valid_q;

  always_ff @(posedge clk_i) begin
    if (!rst_ni) valid_q <= '0;
    else valid_q <= {valid_q[AtFeatures-1:1], valid_i};
  end

  assign valid_o = valid_q[AtFeatures];

  logic signed [16:0] differences[3];

  for (genvar axis = 0; axis < 3; axis++) begin : gen_axis
    gaitcue_difference u_difference (
        .clk_i,
        .rst_ni,
        .valid_i,
        .value_i     (17'($signed(axes_i[axis]))),
        .difference_o(differences[axis])
    );
  end

  for (genvar band = 0; band < Bands; band++) begin : gen_band
    logic [15:0] norm;
    logic norm_valid;

    if (band == MagnitudeBand) begin : gen_magnitude
      logic [15:0] magnitude;
      logic magnitude_valid;
      logic signed [16:0] difference;
      logic signed [15:0] component;

      gaitcue_norm u_magnitude (
          .clk_i,
          .rst_ni,
          .vector_i(axes_i),
          .tag_i   (valid_i),
          .norm_o  (magnitude),
          .tag_o   (magnitude_valid)
      );

      gaitcue_difference u_difference (
          .clk_i,
          .rst_ni,
          .valid_i     (magnitude_valid),
          .value_i     ({1'b0, magnitude}),
          .difference_o(difference)
      );

      gaitcue_biquad #(
          .Band(band)
      ) u_filter (
          .clk_i,
          .rst_ni,
          .valid_i     (valid_q[NormLatency+AtDifferences]),
          .difference_i(difference),
          .component_o (component)
      );

      assign norm       = absolute(component);
      assign norm_valid = valid_q[AtNorms];
    end else begin : gen_axes
      logic [2:0][15:0] components;

      for (genvar axis = 0; axis < 3; axis++) begin : gen_axis
        gaitcue_biquad #(
            .Band(band)
        ) u_filter (
            .clk_i,
            .rst_ni,
            .valid_i     (valid_q[AtDifferences]),
            .difference_i(differences[axis]),
            .component_o (components[axis])
        );
      end

      gaitcue_norm u_norm (
          .clk_i,
          .rst_ni,
          .vector_i(components),
          .tag_i   (valid_q[AtComponents]),
          .norm_o  (norm),
          .tag_o   (norm_valid)
      );
    end

    for (genvar window = 0; window < Windows; window++) begin : gen_window
      gaitcue_log_average #(
          .Shift(32'(WindowShift[window]))
      ) u_average (
          .clk_i,
          .rst_ni,
          .valid_i  (norm_valid),
          .norm_i   (norm),
          .feature_o(features_o[band][window])
      );
    end
  end

endmodule
