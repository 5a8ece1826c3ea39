# Runs in the lab's guest, with two CPUs and the firmware driver. Only a real kernel tells a limit that nobody asked
# for from one that somebody did. Prints the state directory and the machine as a killed run leaves them.

cpufreq=/sys/devices/system/cpu/cpufreq
echo 600000 >$cpufreq/policy1/scaling_min_freq
echo 1400000 >$cpufreq/policy1/scaling_max_freq
printf '[limits]\nmin_frequency = "800MHz"\nmax_frequency = "1000MHz"\n' >run.toml
fluidfreq run --config run.toml 2>log &
until grep -q 'aiming for' log; do sleep 0.1; done
sleep 1
kill -9 $!
wait $! 2>/dev/null

for file in settings.toml settings.spare.toml; do
    echo "=== $file"
    cat /run/fluidfreq/$file
done
echo "=== killed.txt"
for file in /proc/sys/kernel/random/boot_id $cpufreq/policy*/*_cpus $cpufreq/policy*/cpuinfo_m* $cpufreq/policy*/scaling_*; do
    echo "${file#/} = $(cat $file)"
done
