// The detector: 360 Hz samples in, beats out. A beat comes DELAY + HOLD samples after its peak,
// so that many missing samples flush the end of a recording.
`default_nettype none

module ecg_core (
    input  wire clk,
    input  wire rst,

    input  wire                                      in_valid,
    output wire                                      in_ready,
    input  wire signed [ecg_config::SAMPLE_BITS-1:0] in_sample,
    input  wire                                      in_missing,

    output wire        out_valid,
    input  wire        out_ready,
    output wire [31:0] out_position,
    output wire [31:0] out_interval,
    output wire        out_premature,

    output wire idle  // all that has gone in has been dealt with
);
  wire filtered_valid, filtered_ready, filtered_missing;
  wire signed [ecg_config::FILTERED_BITS-1:0] filtered;
  wire peak_valid, peak_ready, peak_after_gap;
  wire [31:0] peak_position;

  assign idle = in_ready && filtered_ready && peak_ready;

  ecg_fir fir (
      .clk, .rst, .in_valid, .in_ready, .in_sample, .in_missing,
      .out_valid(filtered_valid), .out_ready(filtered_ready),
      .out_sample(filtered), .out_missing(filtered_missing)
  );

  ecg_peaks peaks (
      .clk, .rst,
      .in_valid(filtered_valid), .in_ready(filtered_ready),
      .in_sample(filtered), .in_missing(filtered_missing),
      .out_valid(peak_valid), .out_ready(peak_ready),
      .out_position(peak_position), .out_after_gap(peak_after_gap)
  );

  ecg_rhythm rhythm (
      .clk, .rst,
      .in_valid(peak_valid), .in_ready(peak_ready),
      .in_position(peak_position), .in_after_gap(peak_after_gap),
      .out_valid, .out_ready, .out_position, .out_interval, .out_premature
  );
endmodule

`default_nettype wire
