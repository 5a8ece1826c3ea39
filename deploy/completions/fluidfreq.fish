# Print an optspec for argparse to handle cmd's options that are independent of any subcommand.
function __fish_fluidfreq_global_optspecs
    string join \n h/help V/version
end

function __fish_fluidfreq_needs_command
    # Figure out if the current invocation already has a command.
    set -l cmd (commandline -opc)
    set -e cmd[1]
    argparse -s (__fish_fluidfreq_global_optspecs) -- $cmd 2>/dev/null
    or return
    if set -q argv[1]
        # Also print the command, so this can be used to figure out what it is.
        echo $argv[1]
        return 1
    end
    return 0
end

function __fish_fluidfreq_using_subcommand
    set -l cmd (__fish_fluidfreq_needs_command)
    test -z "$cmd"
    and return 1
    contains -- $cmd[1] $argv
end

complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -s V -l version -d 'Print version'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "run" -d 'Govern the CPUs, or show what governing would do'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "restore" -d 'Put back the settings that a killed run changed'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "config" -d 'Check the configuration and print it whole'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "check" -d 'Say what this machine offers and what stands in the way'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "status" -d 'Say whether the running daemon holds its target, and what it saves'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "top" -d 'Watch the running daemon live'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "profile" -d 'Show the profiles, or switch the running daemon to one'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "trial" -d 'Measure what fluidfreq saves here, against this machine\'s own governor'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "calibrate" -d 'Measure this machine\'s power table'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "record" -d 'Save this machine\'s load for `simulate`'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "simulate" -d 'Replay a load under fluidfreq and the kernel\'s governors'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "solve" -d 'Solve a queueing model'
complete -c fluidfreq -n "__fish_fluidfreq_needs_command" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -l duration -d 'Stop after this long, such as 10s' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -l dry-run -d 'Write nothing, log the changes that would be made, and end with a summary'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -l verbose -d 'Log every change of frequency, as a dry run does unless it is on a terminal'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand run" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand restore" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand restore" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand restore" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand restore" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand restore" -l unpin -d 'Also free every policy that looks pinned, for when the saved settings have been lost'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand restore" -l watch -d 'Keep running, and restore whenever the daemon has died; for a container beside it'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand restore" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand config" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand config" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand config" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand config" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand config" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand check" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand check" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand check" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand check" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand check" -l json -d 'Print JSON'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand check" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l policy -d 'Describe only this policy, such as policy4; may be repeated' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l json -d 'Print JSON'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l check -d 'Print one line, and fail unless at least one policy is under control'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -l all -d 'Describe every policy in full, however many there are'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand status" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand top" -l interval -d 'Time between updates, from 200ms to 1h [default: 250ms, or 1s above 32 policies]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand top" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand top" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand top" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand top" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand top" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand profile" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand profile" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand profile" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand profile" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand profile" -l auto -d 'Follow the desktop\'s power switch and the power supply again'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand profile" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l duration -d 'How long to measure; four times as long halves the interval' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l meter -d 'The meter to read [default: the first of these that the machine has]' -r -f -a "rapl\t''
hwmon\t''
battery\t''"
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l report -d 'Also write a self-contained HTML page; - prints it instead of the text' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -l json -d 'Print JSON'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand trial" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l step-time -d 'How long to measure each step [default: 1s for an energy counter, 4s for a power sensor, 15s for a battery]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l meter -d 'The meter to read [default: the first of these that the machine has]' -r -f -a "rapl\t''
hwmon\t''
battery\t''"
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l each-policy -d 'Measure every policy by itself, even those that look alike'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -l force -d 'Measure even though the machine is busy'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand calibrate" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -s o -l output -d 'Where to save the recording; - is standard output' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -l duration -d 'How long to record [default: until Ctrl-C]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -l interval -d 'The time between samples, from 5ms to 1s' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -l force -d 'Replace the file if it holds something already'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand record" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l trace -d 'The load to replay: a recording, an access log, CSV, JSON Lines, k6\'s or JMeter\'s results, or a job file; it may be gzipped, and - is standard input' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l workload -d 'Replay a built-in load instead' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l contenders -d 'Who takes part, separated by commas: fluidfreq, thresholds, switching, ramp, schedutil, ondemand, conservative, performance, best-fixed, floor, or a frequency such as 1008MHz [default: all that are named]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l latency -d 'The target\'s latency [default: the configuration\'s]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l percentile -d 'The percentage of requests that must finish within it [default: the configuration\'s]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l report -d 'Also write a self-contained HTML page, with a sweep of targets and a timeline; - prints it instead of the table' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l threads -d 'Give each request its own thread, up to N at once [default: one thread serves all; N is 96 if left out]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l hop -d 'Move the serving threads on to the next CPU this often' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l parts -d 'Cut each request\'s work into N equal parts, with a wait between them, as for a database' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l part-wait -d 'How long a request\'s thread sleeps between two parts' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l quota -d 'Limit the serving threads\' cgroup to this many CPUs in each 100 ms, as cpu.max does' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l background -d 'Run N endless tasks at nice 19 beside the load' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l realtime -d 'Run a real-time task beside the load, such as 2/10: 2 ms of work at the top frequency every 10 ms' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l duration -d 'Replay only this much, counted after --time-scale [default: all of a file; 40s of a built-in load]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l time-scale -d 'Multiply every arrival time' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l work-scale -d 'Multiply every request\'s work' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l load -d 'Scale the work to this mean load, where 1 is one CPU at its top frequency' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l seed -d 'The seed of a built-in load' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l time-column -d 'The arrival times\' column, by name or by number from 1; or a date\'s and a time\'s, with a comma between' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l time-unit -d 'What 1 stands for in that column, such as 1us' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l size-column -d 'The sizes\' column; several, separated by commas, are added up' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l size-unit -d 'The CPU time at the top frequency that a size of 1 stands for, such as 1ms' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l size -d 'Give every request this much CPU time at the top frequency' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l decimal -d 'The decimal mark' -r -f -a "point\t''
comma\t''"
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l date-order -d 'Whether 01/02/2024 has the day or the month first' -r -f -a "dmy\t''
mdy\t''"
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l machine -d 'this, config, or a name from --list [default: the recorded machine; else one CPU from the configuration\'s power table, of this machine, or of the lab]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l cpus -d 'Use N copies of the machine\'s fastest CPU' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l cpus-per-policy -d 'How many of them share a clock [default: all]' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l switch-delay -d 'How long a change of frequency takes to come into force' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l idle-watts -d 'The power of one idle CPU' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l awake-watts -d 'What the machine draws in addition while any CPU is busy' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l rest-watts -d 'What all but the CPUs draws, for the whole machine\'s saving' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l kernel -d 'The Linux whose scheduler and schedutil are modelled: 6.1 has CFS, and 6.12 has EEVDF [default: 6.12 where load tracking is invariant, else 6.1]' -r -f -a "6.1\t''
6.12\t''"
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l invariant -d 'Whether the scheduler\'s load tracking allows for frequency, which changes schedutil [default: true, but for lab and config only with --kernel 6.12]' -r -f -a "true\t''
false\t''"
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l config -d 'The configuration; conf.d/*.toml beside it is read too [default: /etc/fluidfreq/config.toml]' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l sysfs -d 'Where sysfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l procfs -d 'Where procfs is mounted' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l state-dir -d 'Where the saved settings, the lock and the status socket are kept' -r -F
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l list -d 'List the built-in loads and machines'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l json -d 'Print JSON instead of a table'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l gaps -d 'That column holds the time since the previous request'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l skip-bad-rows -d 'Leave out the rows that cannot be read, and count them'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l keep-times -d 'Do not spread requests that share a whole second over that second'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -l no-schedstat -d 'Simulate a kernel without /proc/schedstat'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand simulate" -s h -l help -d 'Print help'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand solve" -l arrivals -d 'The number of jobs to simulate' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand solve" -l seed -d 'The seed of the random numbers' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand solve" -l confidence -d 'The probability that an interval holds the true value' -r
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand solve" -l json -d 'Print JSON instead of a table'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand solve" -l simulate -d 'Estimate by simulation, with confidence intervals, for any distribution of work'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand solve" -s h -l help -d 'Print help (see more with \'--help\')'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "run" -d 'Govern the CPUs, or show what governing would do'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "restore" -d 'Put back the settings that a killed run changed'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "config" -d 'Check the configuration and print it whole'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "check" -d 'Say what this machine offers and what stands in the way'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "status" -d 'Say whether the running daemon holds its target, and what it saves'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "top" -d 'Watch the running daemon live'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "profile" -d 'Show the profiles, or switch the running daemon to one'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "trial" -d 'Measure what fluidfreq saves here, against this machine\'s own governor'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "calibrate" -d 'Measure this machine\'s power table'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "record" -d 'Save this machine\'s load for `simulate`'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "simulate" -d 'Replay a load under fluidfreq and the kernel\'s governors'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "solve" -d 'Solve a queueing model'
complete -c fluidfreq -n "__fish_fluidfreq_using_subcommand help; and not __fish_seen_subcommand_from run restore config check status top profile trial calibrate record simulate solve help" -f -a "help" -d 'Print this message or the help of the given subcommand(s)'
