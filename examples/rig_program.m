% A panel and two meters behind JSON lines. Replace the marked lines with calls to your own.
%
%   hwcast loop --profile nr-fr2 --device "exec:octave-cli -qH examples/rig_program.m"
%   hwcast loop --profile nr-fr2 --device "exec:matlab -sd examples -batch rig_program"
%
% It is tested with Octave. MATLAB has no standard input of its own, so there it uses Java's.

is_octave = exist('OCTAVE_VERSION', 'builtin');
if ~is_octave
    requests = java.io.BufferedReader(java.io.InputStreamReader(java.lang.System.in));
end
azimuths_deg = struct('desk', -20, 'sofa', 35);
codes = zeros(64, 1);

while true
    try
        if is_octave
            request = jsondecode(input('', 's'));
        else
            request = jsondecode(char(requests.readLine()));
        end
    catch
        break  % hwcast has closed the input.
    end
    answer = struct('ok', true);
    switch request.op
        case 'hello'
            answer = struct('stations', {fieldnames(azimuths_deg)}, 'unit', 'dBm', 'simulated', true);
        case 'apply'
            codes = request.phases;  % Write these to the panel.
        case 'read'  % Read this station's meter. NaN is not heard.
            wave = exp(1i * pi * floor((0:63) / 8) * sind(azimuths_deg.(request.station)));
            answer.db = 20 * log10(abs(wave * exp(2i * pi * codes / 64))) - 90;
    end
    fprintf('%s\n', jsonencode(answer));
    if is_octave
        fflush(stdout);
    end
end
